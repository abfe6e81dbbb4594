"""`templates`: any response that is phase-locked to the trial."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kit.models.base import Labelled, class_sums, stack
from kit.models.parameters import Positive
from kit.models.solvers.linear import Linear, flat
from kit.models.stepwise import Stepwise
from kit.models.waveform.wiener import matched_filters
from kit.steps.chain import Step
from kit.steps.traces import Baseline, Cosines
from kit.types import Array, Band

_EDGES = (4.0, 12.0)  # Hz. Each band between them has spatial filters of its own.
_FEWEST_COEFFICIENTS = 4  # in a band
_MOST_NOISE_TRIALS = 400
_MOST_OTHERS = 12  # people to learn the expected waveforms from
_SHIFTS = np.arange(-2, 3) * 0.008  # seconds by which a person's response may lag the others'
_TEMPERING = 0.5  # real noise is less independent than the model's


class _Fit(NamedTuple):
    weights: Array
    """(classes, channels, frequencies)"""
    bias: Array
    source: Array
    """(classes, frequencies): the templates' strongest component, as large as it is easy to detect."""


class Templates(Stepwise, Linear):
    """Each class's mean response, denoised and found by a matched filter. It needs no stimulus frequencies.

    It suits flicker codes, phase-locked SSVEP and evoked potentials. Shrunk towards everyone, a person's templates
    borrow the waveform from the other people and keep their own scalp pattern and latency.
    """

    band: Band = (0.0, 45.0)
    ridge: Positive = 0.01
    artefact_limit: Positive | None = 2.0

    def steps(self) -> list[Step]:
        """(trials, channels, frequencies)."""
        signals: list[Step] = [Baseline("line"), *super().steps()]
        return [*signals, Cosines(int(np.count_nonzero(self._frequencies() <= self.band[1])))]

    def _frequencies(self) -> Array:
        return np.arange(self.layout_.n_times) * self.layout_.sfreq / (2 * self.layout_.n_times)

    def learn(self, subjects: Sequence[Labelled]) -> None:
        self._keep(self._fitter().fit(subjects, self.n_classes))

    def learn_shrunk(self, own: Labelled, others: Sequence[Labelled]) -> None:
        fitter = self._fitter()
        complete = [other for other in others if len(np.unique(other.labels)) == self.n_classes][:_MOST_OTHERS]
        if not complete:
            return self.learn([own])
        # Together, people need no more than one trial a class. One by one, their scalp patterns may differ.
        together = fitter.fit(complete, self.n_classes).source
        each = np.array([other.summary(fitter, self.n_classes).source for other in complete])
        common = np.linalg.svd(flat(each), full_matrices=False).Vh[0].reshape(together.shape)
        sources = np.stack([together / (np.linalg.norm(together) or 1), common], axis=1)
        return self._keep(fitter.fit([own], self.n_classes, self._shifted(sources)))

    def _shifted(self, sources: Array) -> Array:
        """(classes, sources, frequencies) to (classes, sources x shifts, frequencies)."""
        from scipy.fft import dct, idct

        waves = idct(sources, n=self.layout_.n_times, norm="ortho")
        lags = np.unique(np.round(_SHIFTS * self.layout_.sfreq).astype(int))
        shifted = np.concatenate([np.roll(waves, lag, axis=-1) for lag in lags], axis=1)
        return dct(shifted, norm="ortho")[..., : sources.shape[-1]]

    def _fitter(self) -> "_Fitter":
        frequencies = self._frequencies()
        count = np.count_nonzero(frequencies <= self.band[1])
        starts = [0]
        for start in np.searchsorted(frequencies, _EDGES).tolist():
            if starts[-1] + _FEWEST_COEFFICIENTS <= start <= count - _FEWEST_COEFFICIENTS:
                starts.append(start)
        return _Fitter((*starts, int(count)))

    def _keep(self, fit: _Fit) -> None:
        self.weights_, self.bias_ = flat(fit.weights).T.astype(np.float32), fit.bias


def _every(step: int, subjects: Sequence[Labelled]) -> tuple[Array, Array]:
    """The features and labels of every so many trials, counted through all subjects."""
    sizes = [len(subject.labels) for subject in subjects]
    firsts = (sizes - np.cumsum(sizes)) % step
    return stack(
        [Labelled(subject.features[at::step], subject.labels[at::step]) for subject, at in zip(subjects, firsts)]
    )


@dataclass(frozen=True)
class _Fitter:
    """Equal instances share one person's result between the other people's fits."""

    edges: tuple[int, ...]

    def __call__(self, features: Array, labels: Array, n_classes: int) -> _Fit:
        return self.fit([Labelled(features, labels)], n_classes)

    def fit(self, subjects: Sequence[Labelled], n_classes: int, expected: Array | None = None) -> _Fit:
        counts = np.bincount(np.concatenate([subject.labels for subject in subjects]))
        means = sum(subject.summary(class_sums, n_classes) for subject in subjects) / counts[:, None, None]
        centre, n_trials = means.mean(axis=0), int(counts.sum())
        features, labels = _every(1 + n_trials // _MOST_NOISE_TRIALS, subjects)
        if n_trials >= 2 * n_classes:
            noise = (features - means[labels]) * np.sqrt(n_trials / (n_trials - n_classes))
        else:  # a single trial is mostly noise
            noise = (features - centre) * np.sqrt(n_trials / (n_trials - 1))
        parts, variance = [], float(np.mean(1 / counts))
        for band in (slice(start, stop) for start, stop in pairwise(self.edges)):
            in_band = None if expected is None else expected[..., band]
            parts.append(matched_filters((means - centre)[..., band], noise[..., band], variance, in_band))
        weights, templates = (np.concatenate(bands, axis=-1) for bands in zip(*parts))
        bias = -np.sum(weights * (centre + templates / 2), axis=(1, 2))

        source = np.linalg.eigh((templates @ templates.mT).sum(axis=0))[1][:, -1] @ templates
        source *= np.sqrt(abs(np.sum(weights * templates))) / (np.linalg.norm(source) or 1)
        return _Fit(_TEMPERING * weights, _TEMPERING * bias + np.log(counts / counts.sum()), source)
