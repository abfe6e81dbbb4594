"""The model `hybrid`."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from kit.data.dataset import Trials
from kit.data.layout import Layout
from kit.dsp.windows import smooth
from kit.models.base import Labelled, Model
from kit.models.covariance.tsm_svm import TsmSvm
from kit.models.neural.eeg_tcnet import EegTcnet
from kit.models.parameters import Count, NonNegative, Positive, Share
from kit.types import Array, Band, Json


class Hybrid(Model):
    """0.6 x eeg-tcnet + 0.4 x tsm-svm, smoothed along time.

    `kit train` makes it a blend of its members' runs, and reuses saved ones that match.
    """

    band: Band | None = (0.5, 40.0)
    ridge: Positive = 0.1
    weight: Share = 0.6
    sigma: NonNegative = 0.01
    epochs: Count = 50

    def members(self) -> list[tuple[str, Json, float]]:
        """Each member's name, parameters and weight."""
        shared = {"band": self.band, "align": self.align, "ridge": self.ridge}
        return [("eeg-tcnet", shared | {"epochs": self.epochs}, self.weight), ("tsm-svm", shared, 1 - self.weight)]

    def fixed_choices(self) -> tuple[tuple[float, float] | None, float | None, Literal["none"] | None]:
        """The blend's weights, smoothing and pooling. What is None is learned."""
        return (self.weight, 1 - self.weight), self.sigma, "none"

    # As an estimator outside a run, it holds both members itself. Their features share one record array.

    def prepare(self, layout: Layout, everyone: Iterable[Trials]) -> None:
        subjects, (network, svm) = list(everyone), self.members()
        self.layout_ = layout
        self.members_ = [EegTcnet(**network[1], random_state=self.random_state), TsmSvm(**svm[1])]
        for member in self.members_:
            member.prepare(layout, subjects)

    def features(self, trials: Trials) -> Array:
        parts = [member.features(trials) for member in self.members_]
        return np.rec.fromarrays(parts, dtype=[(f"f{i}", part.dtype, part.shape[1:]) for i, part in enumerate(parts)])

    def learn(self, subjects: Sequence[Labelled]) -> None:
        for i, member in enumerate(self.members_):
            member.learn([Labelled(np.array(subject.features[f"f{i}"]), subject.labels) for subject in subjects])

    def infer(self, features: Array) -> Array:
        network, svm = (member.infer(features[f"f{i}"]) for i, member in enumerate(self.members_))
        return smooth(self.weight * network + (1 - self.weight) * svm, self.sigma * self.layout_.sfreq)
