"""What a report draws of the signals: where a run's predictions come from, and how the classes differ.

A model's weights also cancel noise, so they mislead as a map (Haufe et al. 2014). The correlation of each
feature with the held-out prediction does not, and it works for any model.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kit.data.layout import Layout
from kit.dsp.filters import BANDS, power
from kit.dsp.scaling import safe_log
from kit.dsp.spectrogram import Spectrogram
from kit.dsp.windows import Windows
from kit.explaining.contrast import ClassMeans, power_contrast, rounded, waveform_contrast
from kit.steps.normalising import Standardise
from kit.steps.statistics import NormalisationStats
from kit.types import Array, Json
from kit.validation.predictions import HeldOut
from kit.validation.running.intake import Intake
from kit.validation.units import with_strata

_SAMPLE_BUDGET = 4_000_000  # over all subjects, trials and channels; it bounds the time taken
_MOST_SUBJECTS = 128
_FEWEST_TRIALS = 3  # of a class and subject, whatever the budget
_ARTEFACT = 10  # deviations; larger samples are clipped, so that one wild trial cannot draw the picture
_MOST_WAVEFORM_TIMES = 64
_EARLY_SHARE = 0.1  # of a trial is its waveform's zero; the whole trial's mean would echo a late effect early on
_WAVEFORM = "waveform"


class _Sample(NamedTuple):
    """Some of one subject's trials. The features are (trials, channels, features)."""

    labels: Array
    probabilities: Array
    """(trials, classes), averaged over the scored window."""
    band_power: Array
    spectrogram: Array
    waveform: Array


class _Summary(NamedTuple):
    correlations: Array
    """(classes, channels, bands + waveform times)."""
    spectrogram: ClassMeans
    waveform: ClassMeans


def signal_pattern(
    parts: Sequence[HeldOut], intakes: Mapping[str, Intake], layout: Layout, window: list[float] | None
) -> Json:
    """The `pattern` of a run's record.

    `values` (rows, channels) are the correlations of the predictions with log power in each band, and with the
    waveform at its most telling `moment`. They are signed for two classes; for more, they are the size of the
    strongest over the classes. `power` and `waveform` come from `kit.explaining.contrast`.
    """
    by_subject: dict[str, list[HeldOut]] = {}
    layout = layout.as_classes()
    for part in with_strata(parts):
        if part.probabilities.shape[-1] == 1:  # a number speaks for "high", and against "low"
            part = replace(part, probabilities=part.probabilities * [-1, 1])
        by_subject.setdefault(part.subject, []).append(part)
    if len(by_subject) > _MOST_SUBJECTS:
        drawn = np.random.default_rng(0).choice(list(by_subject), _MOST_SUBJECTS, replace=False)
        by_subject = {subject: by_subject[subject] for subject in drawn.tolist()}
    sampler = _Sampler(layout, window, len(by_subject))
    summaries, people, n_within, n_between = [], [], 0, 0
    for subject, subject_parts in by_subject.items():
        sample = sampler.draw(subject_parts, intakes[subject])
        if sample is None:
            continue
        if len(np.unique(sample.labels)) > 1:
            summaries.append(_summarise(sample))
            n_within += len(sample.labels)
        else:
            people.append(_as_one_trial(sample))
            n_between += len(sample.labels)
    between_people = not summaries
    if between_people:  # with one class a person, each person counts as one trial
        columns = [np.concatenate(column) for column in zip(*people)]
        summaries = [_summarise(_Sample(*columns))]

    by_class = np.mean([summary.correlations for summary in summaries], axis=0)
    correlations = by_class[1] if len(by_class) == 2 else np.abs(by_class).max(axis=0)
    of_bands, of_waveform = np.split(correlations, [len(sampler.band_names)], axis=1)
    moment = np.square(of_waveform).sum(axis=0).argmax()
    times, frequencies = layout.start + sampler.spectrogram.times, sampler.spectrogram.frequencies
    return {
        "rows": [*sampler.band_names, _WAVEFORM],
        "values": rounded(np.vstack([of_bands.T, of_waveform[:, moment]])),
        "moment": rounded(sampler.waveform_times[moment]),
        "between_people": between_people,
        "n_trials": n_between if between_people else n_within,
        "power": power_contrast([summary.spectrogram for summary in summaries], times, frequencies, layout),
        "waveform": waveform_contrast([summary.waveform for summary in summaries], sampler.waveform_times, layout),
    }


def mix_patterns(patterns: Sequence[Json], shares: Sequence[float]) -> Json:
    """A blend's pattern from its members', each counting by its share of the result.

    The members' waveform rows belong to different moments, so the row of the largest member is kept. The class
    contrasts describe the data, and come from any member that has them.
    """
    leader = patterns[int(np.argmax(shares))]
    values = np.average([pattern["values"] for pattern in patterns], axis=0, weights=shares)
    values[-1] = leader["values"][-1]
    fullest = max(patterns, key=len)
    return fullest | {"values": rounded(values), "moment": leader.get("moment")}


class _Sampler:
    """Draws as many trials of each class as the budget allows, and computes their features."""

    def __init__(self, layout: Layout, window: list[float] | None, n_subjects: int) -> None:
        self.layout = layout
        one_of_each = n_subjects * len(layout.classes) * layout.n_channels * layout.n_times
        self.trials_a_class = max(_FEWEST_TRIALS, _SAMPLE_BUDGET // one_of_each)
        start, stop = window or (-np.inf, np.inf)
        self.scored = (layout.times > start - 1e-6) & (layout.times < stop + 1e-6)

        frequencies = np.fft.rfftfreq(layout.n_times, 1 / layout.sfreq)
        masks = {f"{low:g}-{high:g} Hz": (frequencies >= low) & (frequencies < high) for low, high in BANDS}
        self.band_names = [name for name, mask in masks.items() if mask.any()]
        self.to_bands = np.array([masks[name] for name in self.band_names], np.float32).reshape(-1, len(frequencies)).T
        self.taper = np.hanning(layout.n_times + 2)[1:-1].astype(np.float32)
        self.spectrogram = Spectrogram(layout.n_times, layout.sfreq)
        length = -(-layout.n_times // _MOST_WAVEFORM_TIMES)
        self.bins = Windows(layout.n_times, length, length)
        self.waveform_times = self.bins.means(layout.times)

    def draw(self, parts: Sequence[HeldOut], intake: Intake) -> _Sample | None:
        """From all that was predicted for one subject. None if no trial of it is usable."""
        positions, first = np.unique(np.concatenate([part.trials for part in parts]), return_index=True)
        labels = np.concatenate([part.labels for part in parts])
        shuffled = intake.order[np.isin(intake.order, positions)]
        if not len(shuffled):
            return None
        rows = first[np.searchsorted(positions, shuffled)]
        of_each_class = [np.flatnonzero(labels[rows] == label)[: self.trials_a_class] for label in np.unique(labels)]
        chosen = np.concatenate(of_each_class)

        probabilities = np.concatenate([part.probabilities for part in parts])[rows[chosen]]
        signals = intake.subject.signals[shuffled[chosen], :, self.layout.n_before :]
        signals = signals - signals.mean(axis=-1, keepdims=True)
        signals /= _median_size(signals)
        np.clip(signals, -_ARTEFACT, _ARTEFACT, out=signals)
        band_power = power(np.fft.rfft(signals * self.taper)) @ self.to_bands
        waveform = self.bins.means(signals)
        n_early = max(1, round(_EARLY_SHARE * waveform.shape[-1]))
        return _Sample(
            labels[rows[chosen]],
            self._over_window(probabilities),
            safe_log(band_power) if self.band_names else band_power,
            safe_log(self.spectrogram(signals)).reshape(*signals.shape[:2], -1),
            waveform - waveform[..., :n_early].mean(axis=-1, keepdims=True),
        )

    def _over_window(self, probabilities: Array) -> Array:
        """(trials, times, classes) to (trials, classes)."""
        if probabilities.shape[1] == 1:
            return probabilities[:, 0]
        return np.einsum("ntk,t->nk", probabilities, (self.scored / self.scored.sum()).astype(np.float32))


def _median_size(signals: Array) -> float:
    """The median deviation of the centred traces in (trials, channels, times); 1 if most are flat."""
    sums_of_squares = np.einsum("nct,nct->nc", signals, signals)
    return float(np.sqrt(np.median(sums_of_squares) / signals.shape[-1])) or 1.0


def _as_one_trial(sample: _Sample) -> _Sample:
    """The mean of a person's trials, which all have one class."""
    labels, *measures = sample
    means = [values.mean(axis=0, keepdims=True) for values in measures]
    return _Sample(labels[:1], *means)


def _summarise(sample: _Sample) -> _Summary:
    n_trials, n_classes = sample.probabilities.shape
    features = np.concatenate([sample.band_power, sample.waveform], axis=-1)
    predictions, features = (Standardise()(values, NormalisationStats()) for values in (sample.probabilities, features))
    return _Summary(
        np.tensordot(predictions, features, (0, 0)) / n_trials,
        ClassMeans.of(sample.spectrogram, sample.labels, n_classes),
        ClassMeans.of(sample.waveform, sample.labels, n_classes),
    )
