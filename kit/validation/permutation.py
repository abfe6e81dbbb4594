"""The exact test: refit the whole validation on permuted labels."""

import numpy as np

from kit.models.base import Model
from kit.progress import progress
from kit.scoring.statistics import tail_share
from kit.scoring.window import best_window
from kit.types import Json
from kit.validation.protocol import Protocol
from kit.validation.runner import Runner
from kit.validation.summary import curves_by_subject

_FEWEST_TO_SWAP = 8


def permutation_test(
    runner: Runner, model: Model, code: str, protocol: Protocol, seed: int, score: float, count: int
) -> Json:
    """How often chance, given the same pipeline, reaches `score`.

    Swapping the classes' names within each subject keeps every correlation between neighbouring trials. With
    few subjects there are too few swaps, and within a subject a swap changes nothing; then the trials'
    labels are shuffled, which assumes independent trials.
    """
    rng, layout = np.random.default_rng(seed), runner.data.layout
    swap = not protocol.within and len(runner.labels) >= _FEWEST_TO_SWAP
    luck = np.empty(count)
    with progress("permutations", count) as advance:
        for draw in range(count):
            labels = {
                subject: rng.permutation(len(layout.classes))[own] if swap else rng.permutation(own)
                for subject, own in runner.labels.items()
            }
            folds = protocol.outer(labels, runner.orders, seed)
            results = runner.run(model, code, folds, seed, labels=labels)
            curves = curves_by_subject([part for fold in folds for part in runner.held_out(fold, results, labels)])
            luck[draw] = best_window(np.mean(list(curves.values()), axis=0), layout.sfreq)[0]
            advance()
    return {
        "chance": float(luck.mean()),
        "chance_95": float(np.quantile(luck, 0.95)),
        "p_value": tail_share(luck, score),
        "test": f"{count} refits with {'classes swapped' if swap else 'labels shuffled'} within subjects",
    }
