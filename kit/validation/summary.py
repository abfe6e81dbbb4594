"""From out-of-fold predictions to a run's scores."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from kit.data.challenge.situation import Situation
from kit.data.layout import Layout
from kit.scoring import decisions
from kit.scoring.forecast import TestSize, Validated
from kit.scoring.metrics import WINDOW_AUC, Metric
from kit.scoring.postprocessing import Readout
from kit.scoring.statistics import chance_band, window_range
from kit.scoring.window import best_window
from kit.targets import BY_NAME
from kit.types import Array, Json
from kit.validation.by_recording import measure_recordings, scored_recordings
from kit.validation.curves import Curves, curves_of
from kit.validation.measuring import Measured, end_to_end, measure, measure_window_auc
from kit.validation.nested_calibration import Readouts
from kit.validation.predictions import HeldOut
from kit.validation.units import (
    by_person_and_block,
    by_subject,
    distinct_labels,
    one_class_a_person,
    one_row_a_person,
    with_strata,
)

_NEW_PEOPLE = Situation()
_NO_CLASSES: Json = {
    **dict.fromkeys(("accuracy", "accuracy_sd", "balanced_accuracy", "macro_f1", "itr", "window_auc", "mean_auc")),
    **{"window": None, "time_resolved": False, "auc_curve": [], "chance_band": []},
}
"""The scores that numbers and events do not have."""


def summarise(
    parts: Sequence[HeldOut],
    layout: Layout,
    overlap: float,
    metric: Metric = WINDOW_AUC,
    readouts: Readouts | None = None,
    selection: float = 1.0,
    situation: Situation = _NEW_PEOPLE,
) -> Json:
    """The scores as `run.json` holds them. `overlap` is 2 where folds share training subjects, and else 1.

    `selection` widens the uncertainty further, for a model that picks features.
    Without a readout for each block, the probabilities are scored as they are.
    """
    readouts = readouts or defaultdict(Readout)
    rows, of_classes = rows_sent(parts, metric, readouts, situation), with_strata(parts)
    has_classes = BY_NAME[layout.target].has_classes and not layout.events
    curves = curves_of(of_classes, overlap, situation.splits_subjects) if has_classes else None
    if metric is WINDOW_AUC and curves:
        measured = measure_window_auc(curves, selection, layout.sfreq)
    elif metric.rule:
        recordings = scored_recordings(rows, metric, layout, readouts, situation.splits_subjects)
        measured = measure_recordings(recordings, metric, overlap * selection)
    else:
        measured = measure(rows, metric, overlap * selection, situation.splits_subjects)
    scores = headline_scores(measured, metric) | {
        "test_range": list(_test_range(measured, rows, metric, situation, curves, layout.sfreq)),
        "n_subjects": len(by_subject(parts)),
        "units": "sessions or stretches" if situation.splits_subjects else "subjects",
        "one_class_a_person": one_class_a_person(parts),
    }
    if curves is None:
        return scores | _NO_CLASSES
    scores |= _decision_scores(of_classes, layout, readouts) | _time_course(curves, selection, layout)
    if metric.name in ("accuracy", "balanced_accuracy", "macro_f1"):  # one name, one number
        scores[metric.name] = measured.score
    return scores


def headline_scores(measured: Measured, metric: Metric) -> Json:
    uncertainty = measured.uncertainty
    return {
        "metric": metric.name,
        "metric_title": metric.title,
        "greater_is_better": metric.greater_is_better,
        "score": measured.score,
        "chance": uncertainty.chance,
        "chance_95": uncertainty.chance_95,
        "p_value": uncertainty.p_value,
        "test": "over subjects",
        "interval": list(uncertainty.interval),
        "detectable": uncertainty.detectable,
        "subjects": measured.subjects,
        "paired": measured.paired,
    }


def score_alone(
    parts: Sequence[HeldOut], metric: Metric, readouts: Readouts, sfreq: float, situation: Situation
) -> float:
    """The `score` of `summarise`, without the cost of its statistics."""
    parts = rows_sent(parts, metric, readouts, situation)
    if metric.pooled:
        return metric.score_trials(*end_to_end(parts))
    if metric is WINDOW_AUC:
        return best_window(curves_of(with_strata(parts), 1.0, situation.splits_subjects).values.mean(axis=0), sfreq)[0]
    return measure(parts, metric, 1.0, situation.splits_subjects).score


def read_out(parts: Sequence[HeldOut], metric: Metric, readouts: Readouts) -> list[HeldOut]:
    """The predictions as the metric is to read them."""
    return [replace(p, probabilities=readouts[p.block].for_metric(p.probabilities, metric)) for p in parts]


def rows_sent(parts: Sequence[HeldOut], metric: Metric, readouts: Readouts, situation: Situation) -> list[HeldOut]:
    """The predictions as a submission would hold them."""
    rows = read_out(parts, metric, readouts)
    return one_row_a_person(rows) if situation.row == "person" else rows


def _test_range(
    measured: Measured,
    rows: Sequence[HeldOut],
    metric: Metric,
    situation: Situation,
    curves: Curves | None,
    sfreq: float,
) -> tuple[float, float]:
    """95%, for the score on the challenge's own test set."""
    subjects, test = by_subject(rows), TestSize.of(situation, len({part.block for part in rows}))
    if situation.row == "person":
        test = replace(test, trials=1)
    values, owners = np.array(list(measured.paired.values())), None
    n_trials = sum(len(distinct_labels(parts)) for parts in subjects.values())
    n_units = len(subjects)
    if situation.splits_subjects:
        numbers = {subject: number for number, subject in enumerate(subjects)}
        owner_of = {unit.subject: numbers[part.subject] for part, unit in zip(rows, by_person_and_block(rows))}
        n_units, owners = len(owner_of), np.array([owner_of.get(unit, 0) for unit in measured.paired])
    unit = 1.0 if metric.limits[1] == 1 else abs(measured.uncertainty.chance)
    margin = test.margin(values, measured.trial_variance, Validated(len(subjects), n_units, n_trials), owners, unit)
    low, high = measured.score - margin, measured.score + margin
    if metric is WINDOW_AUC and curves:
        low, high = window_range(curves.values, curves.floor, margin, sfreq)
    chance = measured.uncertainty.chance
    low, high = test.widened(low, high, measured.score - chance)
    if metric.sign * (measured.score - chance) < 0:  # on noise, cross-validation errs below chance; a test does not
        low, high = min(low, chance - margin), max(high, chance + margin)
    low, high = np.clip((low, high), *metric.limits)
    return float(low), float(high)


def _time_course(curves: Curves, selection: float, layout: Layout) -> Json:
    average = curves.values.mean(axis=0)
    resolved = len(average) > 1
    score, window = best_window(average, layout.sfreq)
    times = layout.times[window] if window and resolved else layout.times
    band = chance_band(curves.values, curves.floor, curves.overlap * selection)
    return {
        "window_auc": score,
        "mean_auc": float(average.mean()),
        "window": window and [round(float(times[0]), 7), round(float(times[-1]), 7)],
        "time_resolved": resolved,
        "auc_curve": np.broadcast_to(average, layout.n_times).tolist(),
        "chance_band": np.broadcast_to(band, layout.n_times).tolist(),
    }


def _decision_scores(parts: Sequence[HeldOut], layout: Layout, readouts: Readouts) -> Json:
    """Means over folds, in which each subject counts alike, as in the window AUC."""
    n_classes = parts[0].probabilities.shape[-1]
    folds = defaultdict(list)
    for part in parts:
        decided = readouts[part.block].decisions(part.probabilities)
        folds[part.fold].append(decisions.confusion(decided, part.labels, n_classes))
    confusions = [counts for fold in folds.values() for counts in fold]

    def by_fold(score: Callable[[Array], float]) -> Array:
        return np.array([np.mean([score(counts) for counts in fold]) for fold in folds.values()])

    def over_classes(score: Callable[[Array], float]) -> float:
        """A mean over classes says little of a subject who lacks one. Then all trials are taken together."""
        all_have_all = all(counts.sum(axis=1).all() for counts in confusions)
        return float(by_fold(score).mean()) if all_have_all else score(np.sum(confusions, axis=0))

    accuracies = by_fold(decisions.accuracy)
    accuracy = float(accuracies.mean())
    return {
        "accuracy": accuracy,
        "accuracy_sd": float(accuracies.std(ddof=1)) if len(accuracies) > 1 else 0.0,
        "balanced_accuracy": over_classes(decisions.balanced_accuracy),
        "macro_f1": over_classes(decisions.macro_f1),
        "itr": decisions.transfer_rate(accuracy, n_classes, layout.n_times / layout.sfreq),
    }
