"""Pictures of data, runs and ERD. Each function returns a matplotlib Figure, which a notebook displays."""

from kit.plots.erd import erd_summary, erd_trial
from kit.plots.errors import confusion_matrix, recall, worst_trials
from kit.plots.learned import class_difference, pattern
from kit.plots.people import subjects
from kit.plots.recordings import events, hypnogram
from kit.plots.runs import auc_curve, scores, weights
from kit.plots.signals import class_means

__all__ = [
    "auc_curve",
    "class_difference",
    "class_means",
    "confusion_matrix",
    "erd_summary",
    "erd_trial",
    "events",
    "hypnogram",
    "pattern",
    "recall",
    "scores",
    "subjects",
    "weights",
    "worst_trials",
]
