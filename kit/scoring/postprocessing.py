"""From a model's probabilities to what a metric reads: comparable between people, calibrated, and thresholded.

A metric that pools the trials of several people suffers where one person's probabilities all lie higher than
another's. A metric of decisions suffers where a rare class never reaches one half.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from kit.scoring.auc import auc_curve, has_auc
from kit.scoring.events import Decoder
from kit.scoring.levels import trusted_level
from kit.scoring.metrics import Metric, pool_time
from kit.targets import BY_NAME, strata_of, target_of
from kit.targets.base import varies
from kit.types import Array, AsJson, Json

BySubject = Literal["none", "centre", "standardise", "average"]

_BALANCED = 1.2  # classes count as balanced up to this ratio of the largest to the smallest
_LEAST_PROBABILITY = 1e-7
_PRIOR_TRIALS = 5  # a subject's own mean and spread count as much as everyone's at this many trials
_WORTHWHILE_GAIN = 0.01
"""In log-likelihood a trial, for a step that draws on the subject's other trials and so needs a like mix of classes.

It must also exceed `_CLEAR_GAIN` standard errors.
"""
_CLEAR_GAIN = 1.0
_WORTHWHILE_AUC = 0.015
"""It must rank the trials better by so much too. The likelihood alone gains wherever the folds' confidence differs."""
_BALANCING = {"accuracy": 0.0, "balanced_accuracy": 1.0}
"""The power of the classes' shares to divide by, where theory gives it. For other metrics it is searched."""
_USUAL_BALANCING = 0.5
_THRESHOLDS = 49
_SMOOTHING = np.array([1, 2, 3, 4, 3, 2, 1])


@dataclass(frozen=True)
class Readout(AsJson):
    """The steps, in order, on one subject's log-odds. By default nothing is changed."""

    by_subject: BySubject = "none"
    """Move them to everyone's `centre`, also scale them to everyone's `spread`, or give all trials their mean."""
    centre: tuple[float, ...] = (0.0,)
    spread: float = 1.0
    slope: float = 1.0
    biases: tuple[float, ...] = (0.0,)
    """With the slope, Platt's scaling."""
    offsets: tuple[float, ...] = (0.0,)
    """Added before the likeliest class is taken: the threshold."""
    target: str = "classes"
    """For numbers, the steps work on the numbers themselves."""
    level: float = 0.0
    """The share of a subject's distance from the centre that centring leaves in place."""
    decoder: Decoder | None = None
    """For events. It reads the probabilities as they are."""

    def to_json(self) -> Json:
        return super().to_json() | {"decoder": self.decoder and self.decoder.to_json()}

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        return replace(
            super().from_json(stored), decoder=Decoder.from_json(stored["decoder"]) if stored.get("decoder") else None
        )

    def comparable(self, probabilities: Array) -> Array:
        """One subject's log-odds (trials, classes) after the first step, from (trials, times, classes)."""
        return self.comparable_each(BY_NAME[self.target].to_scores(pool_time(probabilities)), [len(probabilities)])

    def comparable_each(self, values: Array, sizes: Sequence[int]) -> Array:
        """The first step on the log-odds (trials, classes) of several subjects, who lie end to end."""
        if self.by_subject == "none" or not len(values):
            return values
        subject_centres = _subject_means(values, sizes)
        if self.by_subject == "average":
            return subject_centres
        trust = np.repeat(np.divide(sizes, np.add(sizes, _PRIOR_TRIALS)), sizes)[:, None]
        deviations = values - self.centre - (1 - self.level) * trust * (subject_centres - self.centre)
        if self.by_subject == "standardise":
            subject_variances = _subject_means((values - subject_centres) ** 2, sizes).mean(axis=1, keepdims=True)
            deviations *= self.spread / np.sqrt(trust * subject_variances + (1 - trust) * self.spread**2)
        return deviations + self.centre

    def calibrated(self, probabilities: Array) -> Array:
        """Log-odds (trials, classes) after Platt's scaling."""
        return self.slope * self.comparable(probabilities) + self.biases

    def decisions(self, probabilities: Array) -> Array:
        """The class of each of one subject's trials."""
        return (self.calibrated(probabilities) + self.offsets).argmax(axis=1)

    def without_signal(self, usual: Array, metric: Metric) -> Array:
        """The best answer (outputs,) for a trial that cannot be judged, from the mean label."""
        target = BY_NAME[self.target]
        return target.from_scores(target.to_scores(usual) + (self.offsets if metric.reads == "labels" else 0.0))

    def for_metric(self, probabilities: Array, metric: Metric) -> Array:
        """One subject's (trials, times, classes) as the metric is to read them; if it is pooled, with one time."""
        if not metric.pooled:
            return probabilities
        from_scores = BY_NAME[self.target].from_scores
        if (
            self == Readout()
            or metric.reads in ("events", "samples")
            or (metric.reads == "ranks" and self.by_subject == "none")
        ):
            return pool_time(probabilities)[:, None]
        if metric.reads == "ranks":  # scaling cannot better a ranking, and would differ from block to block
            return from_scores(self.comparable(probabilities))[:, None]
        offsets = self.offsets if metric.reads == "labels" else 0.0
        return from_scores(self.calibrated(probabilities) + offsets)[:, None]


def is_balanced(labels: Array) -> bool:
    _, counts = np.unique(strata_of(labels), return_counts=True)
    return bool(counts.max() <= _BALANCED * counts.min())


def balancing_weights(probabilities: Array, labels: Array) -> Array:
    """Factors (classes,) for probabilities (trials, classes), after which the largest is not always the largest class.

    A calibrated model's mean probability is the class's share, and to divide by that is the best rule for
    balanced accuracy. A model that already treats the classes alike is left much as it is.
    """
    if is_balanced(labels):
        return np.ones(probabilities.shape[1])
    return 1 / np.maximum(probabilities.mean(axis=0, dtype=float), _LEAST_PROBABILITY)


def plain_readout(metric: Metric, probabilities: Sequence[Array], labels: Array) -> Readout:
    """Where nothing can be learned, because there are no predictions to learn it on. Of `labels`, only counts tell."""
    if metric.reads == "numbers":
        return Readout(target="numbers")
    by_trial = np.concatenate([pool_time(subject) for subject in probabilities])
    power = _BALANCING.get(metric.name, _USUAL_BALANCING) if metric.reads == "labels" else 1.0
    offsets = power * np.log(balancing_weights(by_trial, labels))
    return Readout(offsets=_floats(offsets)) if offsets.any() else Readout()


def learn_readout(
    metric: Metric,
    probabilities: Sequence[Array],
    labels: Sequence[Array],
    shares: Array | None = None,
    *,
    within_person: bool = True,
    centring: bool = True,
) -> Readout:
    """Fit on held-out predictions: for each subject, (trials, times, classes) and (trials,).

    `shares` are the classes' shares among the trials to come; by default, those among these. Only with
    `within_person` may a trial's result draw on the person's other trials, and only with `centring` may
    their mean be subtracted.
    """
    truth, sizes = np.concatenate(labels), [len(subject) for subject in labels]
    target, starts = target_of(truth), np.cumsum(sizes)[:-1]
    scores = target.to_scores(np.concatenate([pool_time(subject) for subject in probabilities]))
    usual = target.usual(truth, scores.shape[-1]) if shares is None else shares

    def fitted(readout: Readout) -> tuple[Readout, Array]:
        """With Platt's scaling, and each trial's log-likelihood under it."""
        values = readout.comparable_each(scores, sizes)
        slope, biases = target.calibrate_for_test(np.split(values, starts), labels, usual)
        losses = target.losses(target.from_scores(slope * values + biases), truth)
        return replace(readout, slope=slope, biases=_floats(biases)), -losses

    candidates = [Readout(target=target.name)]
    if within_person and not any(map(varies, labels)):
        candidates = [Readout("average", target=target.name)]
    elif within_person and centring and not target.has_classes:
        level = trusted_level(scores[:, 0], truth, sizes)
        if level < 1:
            candidates = [Readout("centre", _floats(scores.mean(axis=0)), target=target.name, level=level)]
    elif within_person and centring and metric.pooled:
        ways = _ways_to_compare(scores, sizes, target.name)
        needed = _ranking(scores, truth) + _WORTHWHILE_AUC
        candidates += [way for way in ways if _ranking(way.comparable_each(scores, sizes), truth) > needed]
    readout = _plain_unless_beaten([fitted(candidate) for candidate in candidates], sizes)
    calibrated = readout.slope * readout.comparable_each(scores, sizes) + readout.biases
    if target.has_classes:
        return replace(readout, offsets=_floats(_offsets(metric, calibrated, truth, usual)))
    if metric.name == "mae":  # the median is its best guess
        return replace(readout, biases=_floats(readout.biases + np.median(truth - calibrated[:, 0])[None]))
    return _for_weighted_errors(readout, metric, calibrated, truth) if metric.name == "binned_mae" else readout


def _for_weighted_errors(readout: Readout, metric: Metric, calibrated: Array, truth: Array) -> Readout:
    """A metric that weighs some labels more is served by another line than that of least squares."""
    from scipy.optimize import minimize

    unit = truth.std()
    line = minimize(
        lambda point: metric.score_trials(point[0] * calibrated + unit * point[1], truth),
        [1.0, -0.1],
        method="Powell",
        options={"xtol": 1e-2, "ftol": 1e-3},
    ).x
    return replace(
        readout, slope=line[0] * readout.slope, biases=_floats(line[0] * np.array(readout.biases) + unit * line[1])
    )


def _plain_unless_beaten(candidates: list[tuple[Readout, Array]], sizes: Sequence[int]) -> Readout:
    """The first, unless another's log-likelihoods (trials,) are clearly higher over the subjects."""
    (best, plain), *others = candidates
    best_gain = _WORTHWHILE_GAIN
    for readout, likelihoods in others:
        gains = np.add.reduceat(likelihoods - plain, np.cumsum(sizes) - sizes) / sizes
        safe_gain = gains.mean() - _CLEAR_GAIN * gains.std() / np.sqrt(max(len(gains) - 1, 1))
        if safe_gain > best_gain:
            best, best_gain = readout, safe_gain
    return best


def _ranking(scores: Array, labels: Array) -> float:
    """The AUC of log-odds (trials, classes), with everyone's trials together."""
    classes = strata_of(labels)
    return float(auc_curve(scores[:, None], classes)[0]) if has_auc(classes) else 0.5


def _subject_means(values: Array, sizes: Sequence[int]) -> Array:
    """For each row of (trials, classes), the mean of its subject's. Subjects of these `sizes` lie end to end."""
    sums = np.add.reduceat(values, np.cumsum(sizes) - sizes)
    return np.repeat(sums / np.array(sizes)[:, None], sizes, axis=0)


def _ways_to_compare(scores: Array, sizes: Sequence[int], target: str) -> list[Readout]:
    centre, squares = _floats(scores.mean(axis=0)), (scores - _subject_means(scores, sizes)) ** 2
    spread = float(np.sqrt(np.average(squares.mean(axis=1), weights=1 / np.repeat(sizes, sizes)))) or 1.0
    return [Readout("centre", centre, spread, target=target), Readout("standardise", centre, spread, target=target)]


def _offsets(metric: Metric, calibrated: Array, labels: Array, shares: Array) -> Array:
    """The threshold, as offsets (classes,) to calibrated log-odds (trials, classes).

    The usual one stays if no other beats it. For where the trials lie in two clumps, a search ends at the edge of one,
    and a new person's clump may lie just beyond that.
    """
    if metric.reads != "labels" or metric.name in _BALANCING:
        return -_BALANCING.get(metric.name, 1.0) * np.log(shares)
    if len(shares) == 2:
        # The quantiles are evenly spaced in log-odds, so that they reach the few trials of a rare class.
        quantiles = 1 / (1 + np.geomspace(len(labels), 1 / len(labels), _THRESHOLDS))
        thresholds = np.quantile(calibrated[:, 1] - calibrated[:, 0], quantiles)
        candidates = np.outer(thresholds, [1, 0])
    else:
        candidates = -np.outer(np.linspace(0, 1, 9), np.log(shares))
    scores = [metric.sign * metric.score_trials(calibrated + offsets, labels) for offsets in candidates]
    ranked = np.nan_to_num(scores, nan=-1e300)
    usual = -_USUAL_BALANCING * np.log(shares)
    if metric.sign * metric.score_trials(calibrated + usual, labels) >= ranked.max():
        return usual
    padded = np.pad(ranked, len(_SMOOTHING) // 2, "edge")
    return candidates[np.convolve(padded, _SMOOTHING, "valid").argmax()]  # neighbours steady the choice


def merit(metric: Metric, probabilities: Sequence[Array], labels: Sequence[Array], sfreq: float) -> float:
    """For choosing among candidates: the score after a readout that is fitted to them. Greater is always better."""
    if metric.pooled:
        readout = learn_readout(metric, probabilities, labels)
        probabilities = [readout.for_metric(subject, metric) for subject in probabilities]
    return metric.sign * metric.score(probabilities, labels, sfreq)


def _floats(values: Array) -> tuple[float, ...]:
    return tuple(map(float, values))
