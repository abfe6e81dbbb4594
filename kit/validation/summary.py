"""From out-of-fold predictions to a run's scores."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from kit.data.layout import Layout
from kit.scoring.auc import auc_curve, null_variance
from kit.scoring.decisions import accuracy_and_f1, transfer_rate
from kit.scoring.statistics import uncertainty
from kit.scoring.window import best_window
from kit.threads import thread_map
from kit.types import Array, Json
from kit.validation.predictions import HeldOut


def curves_by_subject(parts: Sequence[HeldOut]) -> dict[str, Array]:
    """Each subject's AUC over time, averaged over the folds and repeats that scored it."""
    curves = defaultdict(list)
    for part, curve in zip(parts, thread_map(lambda part: auc_curve(part.probabilities, part.labels), parts)):
        curves[part.subject].append(curve)
    return {subject: np.mean(own, axis=0) for subject, own in curves.items()}


def summarise(parts: Sequence[HeldOut], layout: Layout, overlap: float) -> Json:
    """The scores as `run.json` holds them. `overlap` is 2 where folds share training subjects, and else 1."""
    by_subject = curves_by_subject(parts)
    curves = np.array(list(by_subject.values()))
    average, resolved = curves.mean(axis=0), curves.shape[1] > 1
    score, window = best_window(average, layout.sfreq)
    floor = np.mean([null_variance(_distinct_labels(parts, subject)) for subject in by_subject])
    luck = uncertainty(curves, float(floor), overlap, layout.sfreq)
    times = layout.times[window] if window and resolved else layout.times
    return {
        "window_auc": score,
        "mean_auc": float(average.mean()),
        "window": window and [round(float(times[0]), 7), round(float(times[-1]), 7)],
        "time_resolved": resolved,
        "chance": luck.chance,
        "chance_95": luck.chance_95,
        "p_value": luck.p_value,
        "test": "over subjects",
        "interval": list(luck.interval),
        "test_range": list(luck.test_range),
        **_decisions(parts, layout),
        "subjects": {subject: float(curve[window or slice(None)].mean()) for subject, curve in by_subject.items()},
        "auc_curve": np.broadcast_to(average, layout.n_times).tolist(),
        "chance_band": np.broadcast_to(luck.chance_band, layout.n_times).tolist(),
    }


def _distinct_labels(parts: Sequence[HeldOut], subject: str) -> Array:
    own = [part for part in parts if part.subject == subject]
    _, first = np.unique(np.concatenate([part.trials for part in own]), return_index=True)
    return np.concatenate([part.labels for part in own])[first]


def _decisions(parts: Sequence[HeldOut], layout: Layout) -> Json:
    by_fold = defaultdict(list)
    for part in parts:
        by_fold[part.fold].append(accuracy_and_f1(part.probabilities, part.labels))
    accuracies, f1s = np.array([np.mean(own, axis=0) for own in by_fold.values()]).T
    return {
        "accuracy": float(accuracies.mean()),
        "accuracy_sd": float(accuracies.std(ddof=1)) if len(accuracies) > 1 else 0.0,
        "macro_f1": float(f1s.mean()),
        "itr": transfer_rate(float(accuracies.mean()), parts[0].probabilities.shape[-1], layout.n_times / layout.sfreq),
    }
