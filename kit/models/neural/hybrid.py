"""The model `hybrid`."""

from collections.abc import Iterable, Sequence
from typing import ClassVar, Literal

import numpy as np

from kit.data.dataset import Trials
from kit.data.layout import Layout
from kit.dsp.windows import smooth
from kit.models import registry
from kit.models.base import Labelled, Model
from kit.models.neural.base import Form
from kit.models.parameters import Count, NonNegative, Positive, Share
from kit.types import Array, Band, Json

_SHARED = ("band", "align", "ridge", "artefact_limit")
_PUBLISHED_WEIGHT = 0.6


class Hybrid(Model):
    """A blend of eeg-tcnet and tsm-svm, with nested weights and pooling.

    `kit train` makes it from its members' runs, and reuses saved ones that match. `weight` is the network's share,
    and `sigma` the smoothing in seconds; what is not given is learned. `pool=false` keeps a curve over time.
    `form=published` is 0.6 x the published eeg-tcnet + 0.4 x tsm-svm, smoothed by 10 ms. It keeps the kit's
    alignment and tangent space; the paper's are `align=pooled`, `ridge=0.0001` and `reference=shared`.
    """

    form: Form = "compact"
    band: Band | None = (0.5, 40.0)
    ridge: Positive = 0.1
    artefact_limit: Positive | None = 4.0
    reference: Literal["subject", "shared"] = "subject"
    weight: Share | None = None
    sigma: NonNegative | None = None
    pool: bool = True
    epochs: Count | None = None

    forms: ClassVar[dict[str, Json]] = {
        "published": {"artefact_limit": None, "weight": _PUBLISHED_WEIGHT, "sigma": 0.01, "pool": False, "epochs": 50}
    }
    released_defaults: ClassVar[Json] = Model.released_defaults | {"form": "published", "pool": False}

    def members(self) -> list[tuple[str, Json]]:
        """Each member's name and parameters. In the compact form, a member keeps the defaults that were not changed."""
        shared = {name: getattr(self, name) for name in _SHARED}
        if self.form == "compact":
            shared = {name: value for name, value in shared.items() if value != getattr(Hybrid, name)}
        network = shared | {"form": self.form, "pool": self.pool, "epochs": self.epochs}
        svm = shared | ({"reference": "shared"} if self.reference == "shared" else {})
        return [("eeg-tcnet", network), ("tsm-svm", svm)]

    def fixed_choices(self) -> tuple[tuple[float, float] | None, float | None, Literal["none"] | None]:
        """The blend's weights, smoothing and pooling. What is None is learned."""
        weights = None if self.weight is None else (self.weight, 1 - self.weight)
        pools = self.pool and self.sigma is None
        return weights, self.sigma, None if pools else "none"

    # As an estimator outside a run, it holds both members itself, and has no inner folds to learn a weight on.

    def prepare(self, layout: Layout, everyone: Iterable[Trials]) -> None:
        subjects = list(everyone)
        self.layout_ = layout
        self.members_ = [registry.find(name).make(given, self.random_state) for name, given in self.members()]
        for member in self.members_:
            member.prepare(layout, subjects)

    def features(self, trials: Trials) -> Array:
        """A record array, whose fields are the members' features."""
        parts = [member.features(trials) for member in self.members_]
        fields = [(_field(number), part.dtype, part.shape[1:]) for number, part in enumerate(parts)]
        return np.rec.fromarrays(parts, dtype=fields)

    def learn(self, subjects: Sequence[Labelled]) -> None:
        for number, member in enumerate(self.members_):
            member.learn([Labelled(np.array(subject.features[_field(number)]), subject.labels) for subject in subjects])

    def infer(self, features: Array) -> Array:
        network, svm = (member.infer(features[_field(number)]) for number, member in enumerate(self.members_))
        if network.ndim == 2:
            network = network[:, None]
        weight = _PUBLISHED_WEIGHT if self.weight is None else self.weight
        return smooth(weight * network + (1 - weight) * svm, (self.sigma or 0) * self.layout_.sfreq)


def _field(member: int) -> str:
    return f"f{member}"
