"""The exact test: refit the whole validation on permuted labels."""

from enum import StrEnum

import numpy as np

from kit.errors import KitError
from kit.progress import progress
from kit.scoring.metrics import Metric
from kit.scoring.statistics import ALPHA, tail_share
from kit.targets import CLASSES, target_of
from kit.types import Json
from kit.validation.nested_calibration import nested_readouts
from kit.validation.protocols.folds import Labels
from kit.validation.protocols.protocol import Protocol
from kit.validation.running.runner import Pipeline, Runner
from kit.validation.summary import score_alone

_FEWEST_TO_SWAP = 8
_MOST_UNEVEN = 1.5  # the ratio of a subject's largest class to its smallest


class Scheme(StrEnum):
    PEOPLE = "labels shuffled among people"
    SWAP = "classes swapped within subjects"
    SHUFFLE = "labels shuffled within subjects"


def permutation_test(
    runner: Runner,
    pipeline: Pipeline,
    protocol: Protocol,
    seed: int,
    *,
    metric: Metric,
    score: float,
    count: int,
    nested: bool,
) -> Json:
    """How often chance, given the same pipeline, reaches `score`."""
    if runner.situation.context:
        raise KitError(
            "The exact test shuffles the labels, which is no fair null where consecutive trials tile a recording. "
            "Go by the p-value over subjects."
        )
    rng, layout, situation = np.random.default_rng(seed), runner.data.layout, runner.situation
    scheme, null_scores = _scheme(runner.labels, protocol, metric), np.empty(count)
    with progress("permutations", count) as advance:
        for draw in range(count):
            labels = _permuted(runner.labels, scheme, len(layout.classes), rng)
            outcome = runner.refit(pipeline, protocol, seed, labels, nested=nested and metric.pooled)
            readouts = nested_readouts(outcome, metric, situation, layout)
            null_scores[draw] = score_alone(outcome.predictions, metric, readouts, layout.sfreq, situation)
            advance()
    return {
        "chance": float(null_scores.mean()),
        "chance_95": metric.sign * float(np.quantile(metric.sign * null_scores, 1 - ALPHA)),
        "p_value": tail_share(metric.sign * null_scores, metric.sign * score),
        "test": f"{count} refits with {scheme}",
    }


def _scheme(labels: Labels, protocol: Protocol, metric: Metric) -> Scheme:
    """Swapping the classes' names keeps every correlation between neighbouring trials; shuffling assumes none.

    But with few subjects there are too few swaps, and within a subject a swap changes nothing. And where the classes
    are uneven a swap changes their shares, on which a pooled metric depends.
    """
    if protocol.stratified:
        return Scheme.PEOPLE
    together = np.concatenate(list(labels.values()))
    if target_of(together) is not CLASSES:
        return Scheme.SHUFFLE
    counts = np.bincount(together)
    changes_shares = metric.pooled and counts.max() > _MOST_UNEVEN * counts.min()
    if protocol.within or protocol.known or len(labels) < _FEWEST_TO_SWAP or changes_shares:
        return Scheme.SHUFFLE
    return Scheme.SWAP


def _permuted(labels: Labels, scheme: Scheme, n_classes: int, rng: np.random.Generator) -> Labels:
    if scheme is Scheme.PEOPLE:
        classes = rng.permutation([values[0] for values in labels.values()])
        return {subject: np.full_like(values, label) for (subject, values), label in zip(labels.items(), classes)}
    if scheme is Scheme.SWAP:
        return {subject: rng.permutation(n_classes)[values] for subject, values in labels.items()}
    return {subject: rng.permutation(values) for subject, values in labels.items()}
