"""A saved run's scores, worked out anew from its held-out predictions. Its folder is never changed."""

from dataclasses import replace

from kit.errors import KitError
from kit.progress import say
from kit.runs.metric import describe_metric, find_metric, metric_of
from kit.runs.run import Run, layout_of, record_of, validation_outcome
from kit.runs.saving import block_readouts, scored
from kit.scoring.metrics import pool_time
from kit.scoring.statistics import mean_uncertainty
from kit.scoring.window import best_window
from kit.types import Json
from kit.validation.by_recording import measure_recordings, scored_recordings
from kit.validation.curves import curves_of
from kit.validation.measuring import measure
from kit.validation.predictions import HeldOut
from kit.validation.summary import read_out, rows_sent
from kit.validation.units import by_subject, joined, with_strata

_FROM_THE_EXACT_TEST = ("chance", "chance_95", "p_value", "test")


def rescored(run: Run, metric: str | None = None) -> Run:
    """The run under a metric, by default its own, with all of today's scores."""
    same_metric = metric in (None, run.metric)
    if same_metric and _is_up_to_date(run):
        return run
    if same_metric and _lacks_its_metric(run):
        say(f"{run.name}: its p-value may be too small. To correct it, pass the --plugin with the metric {run.metric}.")
        return run
    record = record_of(run) if same_metric else replace(record_of(run), **describe_metric(find_metric(str(metric))))
    record = scored(record, validation_outcome(run))
    if same_metric and run.scores["test"] != record.scores["test"]:
        record = replace(record, scores=record.scores | {key: run.scores[key] for key in _FROM_THE_EXACT_TEST})
    return Run(run.folder, record.to_json())


def _is_up_to_date(run: Run) -> bool:
    """A stored run may lack the paired scores, or have a p-value that does not allow for selection."""
    return "paired" in run.scores and run.scores.get("selection", 1.0) == record_of(run).selection_inflation


def _lacks_its_metric(run: Run) -> bool:
    """As a run does that someone else trained under a plugin's metric."""
    try:
        metric_of(record_of(run))
    except KitError:
        return True
    return False


def rows_of(run: Run) -> list[HeldOut]:
    """The held-out predictions as a submission would hold them, with one prediction a row."""
    metric, outcome = metric_of(record_of(run)), validation_outcome(run)
    rows = rows_sent(outcome.predictions, metric, block_readouts(record_of(run), outcome), record_of(run).situation)
    return [replace(part, probabilities=pool_time(part.probabilities)[:, None]) for part in rows]


def subject_scores(run: Run) -> dict[str, Json]:
    """Each subject's `score` in the run's metric, where it is defined, and the 95% `interval` over its trials."""
    metric, outcome = metric_of(record_of(run)), validation_outcome(run)
    readouts = block_readouts(record_of(run), outcome)
    parts = read_out(outcome.predictions, metric, readouts)
    window = slice(None)
    if metric.reads == "curves":
        average = curves_of(with_strata(parts), record_of(run).overlap_inflation).values.mean(axis=0)
        window = best_window(average, layout_of(run).sfreq)[1] or window
    result = {}
    for subject, group in by_subject(parts).items():
        if subject not in run.scores["subjects"]:
            continue
        if (
            record_of(run).protocol.known and not metric.rule
        ):  # two or three sessions are too few to take an interval over
            group = [joined(group)]
        if metric.reads == "curves":
            curves = curves_of(with_strata(group), overlap=1.0)
            uncertainty = mean_uncertainty(curves.values[:, window].mean(axis=1), curves.floor, curves.overlap)
        elif metric.rule:
            recordings = scored_recordings(group, metric, layout_of(run), readouts, known=False)
            uncertainty = measure_recordings(recordings, metric, overlap=1.0).uncertainty
        else:
            uncertainty = measure(group, metric, overlap=1.0).uncertainty
        result[subject] = {"score": run.scores["subjects"][subject], "interval": list(uncertainty.interval)}
    return result
