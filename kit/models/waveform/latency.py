"""`latency`: when a response occurs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kit.dsp.windows import Windows
from kit.geometry import powm
from kit.geometry.covariance import regularise
from kit.models.base import Labelled, stack
from kit.models.parameters import Count, Positive
from kit.models.solvers.linear import flat
from kit.models.solvers.splits import inner_splits
from kit.models.waveform.base import Waveform
from kit.steps.chain import Step
from kit.steps.deciding import LinearMap, Softmax
from kit.steps.traces import Means
from kit.targets.calibration import softmax
from kit.types import Array, Band

_MOST_WINDOWS = 80
_SPANS = np.geomspace(0.06, 0.9, 12)
"""How far the response may move between the lowest number and the highest, as shares of the trial."""
_TEMPERINGS = np.array([2, 1.4, 1, 0.7, 0.5, 0.3, 0.15])
_PRIOR_TRIALS = 2.0  # of silence, towards which each point of a waveform is shrunk
_SHRINKAGE = 0.03


class _Binned(NamedTuple):
    """Training trials by their number."""

    counts: Array
    """(bins,)"""
    means: Array
    """(bins, channels, windows)"""
    space: Array
    time: Array
    """The inverse covariances of the trials."""


class Latency(Waveform):
    """For a reaction time or a latency: it locates a response in time, which no linear map of the waveform can.

    A trial is taken for a fixed waveform, plus one that moves in step with the number, plus noise. Each of the `bins`
    of the number thus has its template, and the prediction is their mean, weighted by how well each matches. How far
    and which way the response moves is learned, so the number may be in any unit.
    """

    band: Band | None = (0.0, 20.0)
    ridge: Positive = 0.1
    window: Positive = 0.02
    bins: Count = 25

    fit_only = ("bins",)
    targets = ("numbers",)

    def steps(self) -> list[Step]:
        """(trials, channels, windows). They are not centred, since the mean response holds the template."""
        layout = self.layout_
        length = max(layout.samples(self.window), -(-layout.n_times // _MOST_WINDOWS))
        return [*self._cleaning(layout), *self._aligning(), Means(Windows(layout.n_times, length, length))]

    def learn(self, subjects: Sequence[Labelled]) -> None:
        labels = np.concatenate([subject.labels for subject in subjects])
        lowest, highest = np.quantile(labels, [0.005, 0.995])
        self.values_ = np.linspace(lowest, highest, max(self.bins, 2))
        spans = np.concatenate([_SPANS, -_SPANS])
        errors = np.zeros((len(spans), len(_TEMPERINGS)))
        for fitting, checking in inner_splits(subjects):
            binned, (trials, truth) = self._binned(fitting), stack(checking)
            for place, span in enumerate(spans):
                weights, bias = _matched_filters(binned, span)
                evidence = _TEMPERINGS[:, None, None] * (flat(trials) @ weights + bias)
                errors[place] += np.sum((softmax(evidence + _log_prior(binned)) @ self.values_ - truth) ** 2, axis=1)
        best_span, best_tempering = np.unravel_index(errors.argmin(), errors.shape)
        binned, tempering = self._binned(subjects), _TEMPERINGS[best_tempering]
        weights, bias = _matched_filters(binned, spans[best_span])
        self.weights_, self.bias_ = tempering * weights, tempering * bias + _log_prior(binned)

    def _binned(self, subjects: Sequence[Labelled]) -> _Binned:
        trials, labels = stack(subjects)
        members = np.eye(len(self.values_))[np.abs(labels[:, None] - self.values_).argmin(axis=1)]
        counts = members.sum(axis=0)
        centred = (trials - trials.mean(axis=0)).astype(float)
        space, time = (centred @ centred.mT).mean(axis=0), (centred.mT @ centred).mean(axis=0)
        energy = np.trace(space) or 1.0
        inverses = (powm(regularise(covariance, _SHRINKAGE), -1) for covariance in (space, time / energy))
        return _Binned(counts, np.tensordot(members / np.maximum(counts, 1), trials, (0, 0)), *inverses)

    def head(self) -> list[Step]:
        return [LinearMap(self.weights_, self.bias_), Softmax(), LinearMap(self.values_[:, None])]


def _log_prior(binned: _Binned) -> Array:
    return np.log(np.convolve(np.pad(binned.counts, 2, "edge"), [1, 2, 3, 2, 1], "valid") + 1)


def _matched_filters(binned: _Binned, span: float) -> tuple[Array, Array]:
    """Each bin's log-likelihood as weights (channels x windows, bins) and biases, if the response moves by `span`."""
    n_bins, _, n_windows = binned.means.shape
    shifts = np.linspace(0, span * n_windows, n_bins)
    positions = np.arange(n_windows) - shifts[:, None] + shifts.max()
    moving = np.maximum(1 - np.abs(positions[..., None] - np.arange(np.ceil(positions.max()) + 1)), 0)
    design = np.concatenate([np.broadcast_to(np.eye(n_windows), (n_bins, n_windows, n_windows)), moving], axis=2)
    weighted = (binned.counts[:, None, None] * design).reshape(n_bins * n_windows, -1)
    gram = weighted.T @ design.reshape(weighted.shape) + _PRIOR_TRIALS * np.eye(weighted.shape[1])
    waveforms = np.linalg.solve(gram, weighted.T @ binned.means.mT.reshape(len(weighted), -1))
    templates = (design @ waveforms).mT
    centre = templates.mean(axis=0)
    weights = binned.space @ (templates - centre) @ binned.time
    return flat(weights).T, -np.sum(weights * (templates + centre) / 2, axis=(1, 2))
