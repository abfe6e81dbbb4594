"""Which channels and bands a run's predictions follow.

A model's weights also cancel noise, so they mislead as a map (Haufe et al. 2014). The correlation of each
feature with the held-out prediction does not, and it works for any model.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from kit.data.layout import Layout
from kit.dsp.filters import BANDS
from kit.dsp.scaling import safe_log, standardise, typical_size
from kit.dsp.windows import Windows
from kit.threads import thread_map
from kit.types import Array, Json
from kit.validation.intake import Intake
from kit.validation.predictions import HeldOut

_TRIALS = 100  # a subject


def signal_pattern(
    parts: Sequence[HeldOut], intakes: Mapping[str, Intake], layout: Layout, window: list[float] | None
) -> Json:
    """Correlations (rows, channels): log power in each band, and the waveform at its most telling moment.

    They are signed for two classes; for more, they are the size of the strongest over the classes.
    """
    start, stop = window or (-np.inf, np.inf)
    inside = (layout.times > start - 1e-6) & (layout.times < stop + 1e-6)
    frequencies = np.fft.rfftfreq(layout.n_times, 1 / layout.sfreq)
    masks = {f"{low:g}-{high:g} Hz": (frequencies >= low) & (frequencies < high) for low, high in BANDS}
    masks = {name: mask for name, mask in masks.items() if mask.any()}
    to_bands = np.array(list(masks.values()), np.float32).reshape(-1, len(frequencies)).T
    taper = np.hanning(layout.n_times + 2)[1:-1].astype(np.float32)

    def correlations(part: HeldOut) -> Array | None:
        intake = intakes[part.subject]
        trials = intake.order[np.isin(intake.order, part.trials)][:_TRIALS]
        if not len(trials):
            return None
        probabilities = part.probabilities[np.searchsorted(part.trials, trials)]
        scores = (probabilities[:, inside] if probabilities.shape[1] > 1 else probabilities).mean(axis=1)
        signals = intake.subject.signals[trials, :, layout.n_before :]
        signals = (signals - signals.mean(axis=-1, keepdims=True)) / typical_size(signals)
        powers = safe_log(np.abs(np.fft.rfft(signals * taper)) ** 2 @ to_bands) if masks else signals[..., :0]
        features = np.concatenate([powers, Windows.of(layout.n_times, layout.sfreq, 0.05).means(signals)], axis=-1)
        return np.tensordot(standardise(scores), standardise(features), (0, 0)) / len(trials)

    maps = thread_map(correlations, {part.subject: part for part in parts}.values())
    mean = np.mean([own for own in maps if own is not None], axis=0)
    mean = mean[1] if len(mean) == 2 else np.abs(mean).max(axis=0)
    values = np.c_[mean[:, : len(masks)], _strongest(mean[:, len(masks) :])]
    return {"rows": [*masks, "waveform"], "values": values.T.astype(float).round(4).tolist()}


def _strongest(course: Array) -> Array:
    return course[:, np.square(course).sum(axis=0).argmax()]
