"""The score of a submission of events or samples. Its solution has the same form as the submission."""

from pathlib import Path

import numpy as np

from kit.data.dataset import Dataset
from kit.scoring.metrics import Metric
from kit.submission.events import read_events_file, recording_lengths
from kit.submission.examining import examine, read_submission, refusal
from kit.submission.template import Template, require_test_subjects
from kit.types import Array, Json
from kit.validation.by_recording import ScoredRecording, measure_recordings
from kit.validation.summary import headline_scores


def score_recordings(file: Path, solution: Path, data: Dataset, metric: Metric) -> Json:
    require_test_subjects(data)
    metric.require_suited(data.layout)
    owners = {recording: subject.id for subject in data.test for recording in subject.whole}
    if metric.reads == "events":
        lengths = recording_lengths(data.test, data.layout.sfreq)
        found, true = (read_events_file(path, data.layout.events, lengths) for path in (file, solution))
        scored = [
            ScoredRecording(who, who, found[one.id], true[one.id], lengths[one.id]) for one, who in owners.items()
        ]
    else:
        template, ends = Template.of(data, data.layout.events), np.cumsum([one.n_samples for one in owners])[:-1]
        predicted, labels = (np.split(_sample_values(path, template), ends) for path in (file, solution))
        scored = [
            ScoredRecording(who, who, ours, theirs) for who, ours, theirs in zip(owners.values(), predicted, labels)
        ]
    scores = headline_scores(measure_recordings(scored, metric, 1.0), metric)
    sizes = {"trials": len(owners), "times": 1, "n_subjects": len(data.test), "recordings": len(owners)}
    return {"file": str(file), **sizes, **scores, "simulated": data.simulated}


def _sample_values(path: Path, template: Template) -> Array:
    """(samples, kinds), in the order of the recordings."""
    table = read_submission(path, template.form.id_column)
    findings = examine(table, template)
    if findings.faults:
        raise refusal(table, findings.faults, "It needs one row for each sample of each test recording.")
    values = template.form.probabilities(findings.values)
    return values if template.order is None else values[np.argsort(template.order)]
