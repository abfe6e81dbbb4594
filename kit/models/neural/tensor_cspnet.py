"""The model `tensor-cspnet`."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.random import Generator

from kit.data.dataset import Trials
from kit.dsp.filters import BANDS, bandpass, usable_bands
from kit.geometry import sliding_covariances
from kit.geometry.covariance import regularise
from kit.models.neural.base import Baseline, Form
from kit.models.neural.training.schedule import Rates
from kit.models.parameters import Count, Positive
from kit.types import Array, Band, Json

if TYPE_CHECKING:
    from kit.models.neural.networks.base import Network


class TensorCspNet(Baseline):
    """Covariances by band and time segment, through BiMap, Riemannian batch norm and LogEig (Ju and Guan 2023)."""

    bands: tuple[Band, ...] = BANDS
    segments: Count = 2
    size: Count = 8
    hidden: Count = 16
    form: Form = "published"  # the compact form is quicker, but has scored lower
    artefact_limit: Positive | None = None
    schedule: Rates = "plateau"
    epochs: Count | None = 100
    effort: Positive = 5.0
    balance: bool = False
    rate: Positive = 1e-3

    forms: ClassVar[dict[str, Json]] = {
        "compact": {"artefact_limit": 4.0, "schedule": "cosine", "epochs": None, "balance": True, "rate": 5e-3}
    }
    fit_only = (*Baseline.fit_only, "size", "hidden")

    @property
    def uses_eigh(self) -> bool:
        return True

    def features(self, trials: Trials) -> Array:
        """(trials, bands x segments, channels, channels)."""
        signals, layout = super().features(trials), trials.layout
        length = max(2, layout.n_times // self.segments)
        filtered = (bandpass(signals, layout.sfreq, band) for band in usable_bands(self.bands, layout.sfreq))
        matrices = [regularise(sliding_covariances(band, length, length, "oas"), 1e-6) for band in filtered]
        return np.concatenate(matrices, axis=1, dtype=np.float32)

    def build(self, shape: tuple[int, ...], rng: Generator) -> "Network":
        from kit.models.neural.networks.tensor_cspnet import TensorCSPNet

        return TensorCSPNet(rng, shape[0], shape[1], self.last_layer(), min(self.size, shape[1]), self.hidden)
