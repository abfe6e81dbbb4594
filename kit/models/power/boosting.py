"""`lightgbm`: boosted trees on classic descriptors."""

from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np

from kit.dsp.filters import BANDS, usable_bands
from kit.dsp.windows import Windows
from kit.models.base import EVERY_TARGET, Labelled
from kit.models.contextual import Contextual
from kit.models.parameters import Count, Positive, Within
from kit.models.solvers.linear import one_row_a_vote
from kit.models.solvers.scatter import contrasts, label_matrix, mean_trial
from kit.models.solvers.trees import trees_of
from kit.models.stepwise import Centred, Headed
from kit.steps.chain import Flatten, Join, Step
from kit.steps.deciding import LinearMap, Softmax, Take
from kit.steps.descriptors import BandDescriptors, Hjorth, mirror_pairs
from kit.steps.traces import Filter, Means
from kit.types import Array, Band, Json

_WAVEFORM_BAND = (1.0, 12.0)
_WAVEFORM_POINTS = 20


class BoostedTrees(Headed):
    """LightGBM on the `keep` features that differ most between the classes. A tree sees a `feature_share` of them."""

    keep: Count | None = 200
    trees: Count = 120
    leaves: Count = 8
    rate: Positive = 0.1
    feature_share: Annotated[float, Within(0.001, 1, "a share from 0.001 to 1")] = 0.2

    selects_features = True
    fit_only = ("keep", "trees", "leaves", "rate", "feature_share")
    targets = EVERY_TARGET

    def learn(self, subjects: Sequence[Labelled]) -> None:
        import lightgbm

        if self.keep is not None:
            self.kept_ = _most_telling(subjects, self.n_classes)[: self.keep]
        features = np.concatenate([self._kept(subject.features) for subject in subjects])
        labels = np.concatenate([subject.labels for subject in subjects])
        rows, answers, weights = one_row_a_vote(labels)
        task: Json = {"objective": "regression" if self.predicts_numbers else "binary"}
        if self.n_classes > 2:
            task = {"objective": "multiclass", "num_class": self.n_classes}
        settings = {
            "num_leaves": max(2, self.leaves),
            "learning_rate": self.rate,
            "min_data_in_leaf": min(20, 1 + len(labels) // 10),
            "feature_fraction": self.feature_share,
            "extra_trees": True,
            "max_bin": 15,
            "bin_construct_sample_cnt": 500,  # finding the bins would take longer than growing the trees
            "enable_bundle": False,
            "seed": self.random_state,
            "deterministic": True,
            "force_col_wise": True,
            "num_threads": 1,
            "verbose": -1,
        }
        booster = lightgbm.train(
            task | settings, lightgbm.Dataset(features[rows], answers, weight=weights, params=settings), self.trees
        )
        self.booster_ = booster.model_to_string()

    def _kept(self, features: Array) -> Array:
        return features if self.keep is None else features[:, self.kept_]

    def head(self) -> list[Step]:
        keeping: list[Step] = [] if self.keep is None else [Take(self.kept_)]
        if self.predicts_numbers:
            return [*keeping, trees_of(self.booster_)]
        both_classes: list[Step] = [LinearMap(np.array([[0.0, 1.0]]))] if self.n_classes == 2 else []  # from one score
        return [*keeping, trees_of(self.booster_), *both_classes, Softmax()]

    def infer(self, features: Array) -> Array:
        """What `head` gives, by LightGBM's own faster code."""
        import lightgbm

        result = np.asarray(lightgbm.Booster(model_str=self.booster_).predict(self._kept(features), num_threads=1))
        return np.c_[1 - result, result] if self.n_classes == 2 else result


class LightGbm(Centred, Contextual, BoostedTrees):
    """Boosted trees on band power, entropy, Hjorth, asymmetry, connectivity and the waveform.

    Every feature is z-scored within its subject. Asymmetry needs 10-20 channel names.
    Each band's power and phase are read at least `envelope_rate` times a second.
    """

    bands: tuple[Band, ...] = BANDS
    ridge: Positive = 0.3
    artefact_limit: Positive | None = 4.0
    envelope_rate: Positive | None = 50.0

    # Context gives several versions of each feature. So more are kept, and a tree needs fewer of them.
    defaults_with_context: ClassVar[Json] = {"keep": 1200, "feature_share": 0.05, "trees": 200}
    released_defaults: ClassVar[Json] = {"keep": None, "artefact_limit": None, "envelope_rate": None}

    def steps(self) -> list[Step]:
        """(trials, descriptors)."""
        layout = self.layout_
        step = max(1, layout.n_times // _WAVEFORM_POINTS)
        envelope_step = int(np.clip(layout.sfreq / (self.envelope_rate or layout.sfreq), 1, step))
        bands = usable_bands(self.bands, layout.sfreq)
        by_band = BandDescriptors(layout.sfreq, bands, mirror_pairs(layout.channels), envelope_step)
        waveform: list[Step] = [Filter(layout.sfreq, _WAVEFORM_BAND), Means(Windows(layout.n_times, step, step))]
        descriptors = Join([[by_band], [Hjorth()], [*waveform, Flatten()]])
        return [*super().steps(), *self._rescaling(), descriptors, Flatten(), *self._standardising()]


def _most_telling(subjects: Sequence[Labelled], n_classes: int) -> Array:
    """The features in order of the share of their variance that goes with the labels."""
    squares = [subject.summary(_sum_of_squares, n_classes) for subject in subjects]
    targets, centre = label_matrix(subjects, n_classes), mean_trial(subjects, n_classes)
    between = (
        contrasts(subjects, n_classes) ** 2
        @ (1 / np.where(np.ptp(targets, axis=0), targets.var(axis=0), 1))
        / len(targets)
    )
    total = np.sum(squares, axis=0) - len(targets) * centre**2
    return np.argsort(-between / np.maximum(total, 1e-3), kind="stable")


def _sum_of_squares(features: Array, labels: Array, n_classes: int) -> Array:
    return np.square(features).sum(axis=0, dtype=float)
