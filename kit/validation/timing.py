"""Controls for models that are told when each trial was recorded.

Where the classes come in blocks, or in one order for everyone, the onsets alone give the class away.
"""

from dataclasses import replace

import numpy as np

from kit.data.subject import Subject
from kit.errors import KitError
from kit.scoring import metrics
from kit.scoring.statistics import ALPHA, SHARED_TRAINING
from kit.targets import strata_of
from kit.validation.protocols.protocol import Protocol
from kit.validation.running.runner import Pipeline, Runner
from kit.validation.summary import summarise

_SURE = 0.005  # a p-value that leaves no doubt
_LARGE = 0.2  # an AUC this far above chance needs only the usual p-value


def require_blind_to_timing(runner: Runner, pipeline: Pipeline, protocol: Protocol, seed: int) -> None:
    """Validate with each subject's signals dealt out at random over its onsets and labels. That must score chance."""
    rng, data = np.random.default_rng(seed), runner.data
    for subject in data.train:
        _require_mixed_recordings(subject)
    dealt = tuple(replace(subject, signals=rng.permutation(subject.signals)) for subject in data.train)
    control = Runner(replace(data, train=dealt), runner.workers, runner.cache, runner.situation, runner.drop)
    outcome = control.refit(pipeline, protocol, seed, control.labels, nested=False)
    metric = metrics.find("auc" if protocol.stratified else "window_auc")
    scores = summarise(outcome.predictions, data.layout, 1.0 if protocol.within else SHARED_TRAINING, metric)
    large = scores["score"] - scores["chance"] >= _LARGE
    if scores["p_value"] <= (ALPHA if large else _SURE):
        raise KitError(
            "The model reads the class from the trials' onsets or recordings: with the signals shuffled among the "
            f"trials it still scores an AUC of {scores['score']:.2f}. The order of the classes gives them away "
            "here, so use a model or a setting that does not ask for recordings."
        )


def _require_mixed_recordings(subject: Subject) -> None:
    classes = strata_of(np.asarray(subject.labels))
    for recording in () if subject.recordings is None else np.unique(subject.recordings):
        within = classes[subject.recordings == recording]
        if len(within) > 1 and len(np.unique(within)) == 1:
            raise KitError(
                f"Recording {recording} of subject {subject.id} holds one class only, so smoothing along it "
                "would use the label. Use neighbours=trial."
            )
