"""A saved run's scores, worked out anew from its held-out predictions. Its folder is never changed."""

from dataclasses import replace

from kit.errors import KitError
from kit.progress import say
from kit.runs.dependence import overlap_of, rehearsal_of, selection_of
from kit.runs.metric import describe_metric, find_metric, metric_of
from kit.runs.recording import readouts_of, saw_with_readout, scores_of
from kit.runs.run import Run, layout_of, validation_outcome
from kit.scoring.metrics import pool_time
from kit.scoring.statistics import mean_uncertainty
from kit.scoring.window import best_window
from kit.types import Json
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
    record = run.record if same_metric else run.record | describe_metric(find_metric(str(metric)))
    scores = scores_of(record, validation_outcome(run))
    if same_metric and run.scores["test"] != scores["test"]:
        scores |= {key: run.scores[key] for key in _FROM_THE_EXACT_TEST}
    record = record | {"scores": scores}
    return replace(run, record=record | {"saw": saw_with_readout(record)})


def _is_up_to_date(run: Run) -> bool:
    """A stored run may lack the paired scores, or have a p-value that does not allow for selection."""
    return "paired" in run.scores and run.scores.get("selection", 1.0) == selection_of(run.record)


def _lacks_its_metric(run: Run) -> bool:
    """As a run does that someone else trained under a plugin's metric."""
    try:
        metric_of(run.record)
    except KitError:
        return True
    return False


def rows_of(run: Run) -> list[HeldOut]:
    """The held-out predictions as a submission would hold them, with one verdict a row."""
    metric, outcome = metric_of(run.record), validation_outcome(run)
    rows = rows_sent(outcome.predictions, metric, readouts_of(run.record, outcome), rehearsal_of(run.record))
    return [replace(part, probabilities=pool_time(part.probabilities)[:, None]) for part in rows]


def subject_scores(run: Run) -> dict[str, Json]:
    """Each subject's `score` in the run's metric, where it is defined, and the 95% `interval` over its trials."""
    metric, outcome = metric_of(run.record), validation_outcome(run)
    parts = read_out(outcome.predictions, metric, readouts_of(run.record, outcome))
    window = slice(None)
    if metric.reads == "curves":
        average = curves_of(with_strata(parts), overlap_of(run.record)).values.mean(axis=0)
        window = best_window(average, layout_of(run).sfreq)[1] or window
    result = {}
    for subject, own in by_subject(parts).items():
        if subject not in run.scores["subjects"]:
            continue
        if rehearsal_of(run.record).known:  # two or three sessions are too few to take an interval over
            own = [joined(own)]
        if metric.reads == "curves":
            curves = curves_of(with_strata(own), overlap=1.0)
            luck = mean_uncertainty(curves.values[:, window].mean(axis=1), curves.floor, curves.overlap)
        else:
            luck = measure(own, metric, overlap=1.0).luck
        result[subject] = {"score": run.scores["subjects"][subject], "interval": list(luck.interval)}
    return result
