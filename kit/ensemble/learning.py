"""Learning what the user left open of a blend's recipe: the weights, the time window and the smoothing."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from kit.data.challenge.situation import Situation
from kit.data.layout import Layout
from kit.ensemble.choices import FixedChoices
from kit.ensemble.nested import Evidence
from kit.ensemble.stacking import Stack, fit_stack
from kit.predictor.recipe import Pool, Recipe, Scale, pooling_weights, sessions_to_recentre
from kit.predictor.smoothing import MOST_OUTPUTS, Smoothing
from kit.scoring import shares
from kit.scoring.auc import auc_curve
from kit.scoring.metrics import Metric
from kit.scoring.window import best_window
from kit.targets import BY_NAME, CLASSES, strata_of
from kit.targets.base import varies
from kit.types import Array

WINDOW_PENALTY = 2.0
"""The log-likelihood by which a time window must beat the whole trial."""
_WINDOW_EDGES = 6
_SIGMAS = (0.0, 0.01, 0.03, 0.1)  # as shares of the trial's length


@dataclass(frozen=True, eq=False)
class RecipeLearner:
    """What is known of a blend before its members' predictions are seen."""

    fixed: FixedChoices
    priors: Array
    """(members,): their relative weights without evidence."""
    centred: Array
    """(members,): which of them normalise a test session on its own trials."""
    layout: Layout
    metric: Metric
    situation: Situation

    def __call__(self, evidence: list[Evidence]) -> Recipe:
        """Without evidence: equal weights, and no smoothing or pooling."""
        fixed, equal = self.fixed, (1 / len(self.priors),) * len(self.priors)
        recipe = Recipe(fixed.weights or equal, fixed.sigma or 0.0, fixed.pool or "none")
        if not evidence:
            return recipe
        units = evidence if self.situation.splits_subjects else _by_subject(evidence)
        recipe = replace(recipe, pool=fixed.pool or self._time_window(units))
        if fixed.weights is None:
            recipe = self._stacked(recipe, units)
            recipe = replace(recipe, smoothing=self._smoothing(recipe, evidence))
        if recipe.pool == "none" and fixed.sigma is None and _time_resolved(units):
            duration = self.layout.n_times / self.layout.sfreq
            smoothed = [replace(recipe, sigma=share * duration) for share in _SIGMAS]
            recipe = max(smoothed, key=lambda option: _window_auc(units, option, self.layout))
        return recipe

    def apply(self, recipe: Recipe, evidence: Evidence) -> Array:
        return recipe.apply(evidence.members, self.layout, evidence.subject, evidence.sessions, evidence.clock)

    def _time_window(self, units: list[Evidence]) -> Pool:
        """Where a stack of the time-resolved members alone has the lowest loss."""
        members = _time_resolved(units)
        if not members:
            return "trial"
        scores, labels = [self._scores(units, member) for member in members], [unit.labels for unit in units]

        def loss(pool: Pool) -> float:
            by_unit, _ = _standardised([self._pooled(member, pool) for member in scores])
            return fit_stack(by_unit, labels, self.priors[members]).loss + WINDOW_PENALTY * (pool != "trial")

        return min(_time_windows(self.layout), key=loss)

    def _stacked(self, recipe: Recipe, units: list[Evidence]) -> Recipe:
        pooled = [self._pooled(self._scores(units, member), recipe.pool) for member in range(len(self.priors))]
        by_unit, scales = _standardised(pooled)
        labels = [unit.labels for unit in units]
        stack = fit_stack(by_unit, labels, self.priors, new_subjects=not self.situation.splits_subjects)
        weights, bias = tuple(stack.weights.tolist()), tuple(stack.bias.tolist())
        recentring = self._recentring(stack, by_unit, units)
        return replace(recipe, weights=weights, scales=scales, slope=stack.slope, bias=bias, recentring=recentring)

    def _smoothing(self, recipe: Recipe, evidence: list[Evidence]) -> Smoothing | None:
        """None unless the trials tile their recordings, and each has one prediction."""
        clocks, layout = [item.clock for item in evidence if item.clock is not None], self.layout
        if len(clocks) < len(evidence) or recipe.pool == "none" or layout.n_outputs > MOST_OUTPUTS:
            return None
        scores = [recipe.scores(item.members, layout, item.subject, item.sessions)[:, 0] for item in evidence]
        labels = [item.labels for item in evidence]
        return Smoothing.fit(scores, clocks, labels, layout.seconds, looks_ahead=not self.situation.is_stream)

    def _recentring(self, stack: Stack, scores: list[Array], units: list[Evidence]) -> shares.Recentring | None:
        """None where centring shifts nothing that the metric reads, or a session's shares cannot be estimated."""
        situation, centred_weights = self.situation, stack.weights * self.centred
        has_few_classes = self.layout.target == CLASSES.name and self.layout.n_outputs <= shares.MOST_CLASSES
        has_whole_sessions = situation.whole_sessions and not situation.brings_few_trials
        if not (centred_weights.any() and self.metric.pooled and has_few_classes and has_whole_sessions):
            return None
        sessions = [
            (stack.slope * values[:, trials], unit.labels[trials])
            for unit, values in zip(units, scores)
            for trials in sessions_to_recentre(unit.sessions, len(unit.labels))
        ]
        if not any(varies(labels) for _, labels in sessions):
            return None
        return shares.Recentring.fit(
            [np.tensordot(stack.weights, values, 1) + stack.bias for values, _ in sessions],
            [np.tensordot(centred_weights, values, 1) for values, _ in sessions],
            [labels for _, labels in sessions],
            offsets_known=not situation.hides_session_drift,
        )

    def _scores(self, units: list[Evidence], member: int) -> list[Array]:
        """Each unit's (trials, times or 1, outputs)."""
        return [BY_NAME[self.layout.target].to_scores(unit.members[member]) for unit in units]

    def _pooled(self, scores: list[Array], pool: Pool) -> list[Array]:
        """Each unit's (trials, outputs)."""
        weights = pooling_weights(pool, self.layout).astype(np.float32)
        return [unit[:, 0] if unit.shape[1] == 1 else np.tensordot(weights, unit, (0, 1)) for unit in scores]


def _standardised(by_member: Sequence[list[Array]]) -> tuple[list[Array], tuple[Scale, ...]]:
    """Each unit's (members, trials, outputs) and each member's scale, from each member's units (trials, outputs)."""
    joined = [np.concatenate(units) for units in by_member]
    scales = tuple(map(Scale.of, joined))
    values = np.array([scale.standardise(scores[:, None])[:, 0] for scale, scores in zip(scales, joined)])
    return np.split(values, np.cumsum([len(unit) for unit in by_member[0]])[:-1], axis=1), scales


def _time_resolved(units: list[Evidence]) -> list[int]:
    """The members whose predictions vary with time."""
    return [member for member, predictions in enumerate(units[0].members) if predictions.shape[1] > 1]


def _time_windows(layout: Layout) -> list[Pool]:
    """The whole trial, then every shorter window between evenly spaced edges."""
    times = layout.times.round(7).tolist()
    edges = np.unique(np.linspace(0, layout.n_times, _WINDOW_EDGES).round().astype(int))
    spans = [(start, stop) for start, stop in combinations(edges, 2) if stop - start < layout.n_times]
    return ["trial", *((times[start], times[stop - 1]) for start, stop in spans)]


def _by_subject(evidence: list[Evidence]) -> list[Evidence]:
    """Join the evidence of all the folds that scored one subject."""
    grouped = defaultdict(list)
    for item in evidence:
        grouped[item.subject].append(item)
    return list(map(Evidence.joined, grouped.values()))


def _window_auc(units: list[Evidence], recipe: Recipe, layout: Layout) -> float:
    """Smoothing matters to no other metric. Subjects of one class each are scored together."""
    blends = [recipe.apply(unit.members, layout) for unit in units]
    labels = [strata_of(unit.labels) for unit in units]
    if not all(map(varies, labels)):
        blends, labels = [np.concatenate(blends)], [np.concatenate(labels)]
    curves = [auc_curve(blend, truth) for blend, truth in zip(blends, labels)]
    return best_window(np.mean(curves, axis=0), layout.sfreq)[0]
