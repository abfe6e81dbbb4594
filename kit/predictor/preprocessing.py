"""A run's preprocessing, as steps that come before any model."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kit.data.challenge.prep import REFERENCES, Prep
from kit.data.channels.names import match_channels
from kit.data.layout import OFF_GRID, Layout
from kit.dsp.artefacts import remove_baseline
from kit.dsp.laplacian import nearest_neighbour_laplacian
from kit.errors import KitError, unknown
from kit.models.saving import Files
from kit.steps.chain import Step, run_steps
from kit.steps.normalising import LimitArtefacts
from kit.steps.spatial import Project
from kit.steps.statistics import NormalisationStats
from kit.steps.traces import Crop, Notch, Resample
from kit.types import Array

_EYES_FILE = "eyes.npy"
_EYE_TRIALS = 200  # of a subject, to fit the regression on
_EYE_ARTEFACT_LIMIT = 30.0  # a blink stays below it, and an amplifier fault does not
_FEWEST_SAMPLES = 8


@dataclass(frozen=True, eq=False)
class Preprocessing:
    """Each trial is treated by itself, so it is the same in validation, in a stream and in the export."""

    steps: Sequence[Step]
    layout: Layout
    """That of the preprocessed trials."""
    timepoints: Array | None = None
    """For each of the data's timepoints, the nearest preprocessed one; -1 outside the crop. None if they agree."""
    eye_weights: Array | None = None
    """(channels, eye channels)."""

    def __call__(self, signals: Array) -> Array:
        return run_steps(self.steps, signals, NormalisationStats())

    def on_data_timepoints(self, predictions: Array) -> Array:
        """(trials, times or 1, outputs) on the data's time axis, so that runs blend. Outside the crop: their mean."""
        if self.timepoints is None or predictions.shape[1] == 1:
            return predictions
        return np.concatenate([predictions, predictions.mean(axis=1, keepdims=True)], axis=1)[:, self.timepoints]

    def files(self) -> Files:
        if self.eye_weights is None:
            return {}
        buffer = io.BytesIO()
        np.save(buffer, self.eye_weights)
        return {_EYES_FILE: buffer.getvalue()}


def fit_preprocessing(prep: Prep, layout: Layout, subjects: Iterable[Array]) -> Preprocessing:
    """From each training subject's (trials, channels, samples), without labels. Only `eyes` reads them."""
    return _preprocessing(prep, layout, _fit_eye_weights(prep, layout, subjects) if prep.eyes else None)


def restore_preprocessing(prep: Prep, layout: Layout, files: Files) -> Preprocessing:
    return _preprocessing(prep, layout, np.load(io.BytesIO(files[_EYES_FILE])) if prep.eyes else None)


def preprocessed_layout(prep: Prep, layout: Layout) -> Layout:
    """What a model will see. It refuses settings that do not suit the data."""
    return _preprocessing(prep, layout, np.zeros((layout.n_channels, len(prep.eyes))) if prep.eyes else None).layout


def _preprocessing(prep: Prep, layout: Layout, eye_weights: Array | None) -> Preprocessing:
    steps: list[Step] = [_notch(prep.notch, layout)] if prep.notch else []
    result = layout
    if prep.eyes or prep.channels or prep.reference:
        matrix, names = _spatial_matrix(prep, layout, eye_weights)
        steps.append(Project(matrix.astype(np.float32)))
        result = replace(layout, n_channels=len(names), channels=names if layout.channels else None)
    if not (prep.crop or prep.resample):
        return Preprocessing(steps, result, None, eye_weights)
    if prep.crop:
        start, stop = _cropped_samples(prep.crop, layout)
        steps.append(Crop(start, stop))
        result = _with_time_axis(result, stop - start, layout.sfreq, layout.tmin + start / layout.sfreq)
    if prep.resample:
        steps.append(Resample(layout.sfreq, prep.resample))
        n_samples = round(result.trial_shape[1] * prep.resample / layout.sfreq)
        result = _with_time_axis(result, n_samples, prep.resample, result.tmin)
    return Preprocessing(steps, result, _timepoints(layout, result), eye_weights)


def _notch(frequency: float, layout: Layout) -> Notch:
    if frequency > layout.sfreq / 2:
        raise KitError(f"notch={frequency:g} lies above {layout.sfreq / 2:g} Hz, half the sampling rate.")
    return Notch(layout.sfreq, frequency)


def _find(names: Sequence[str], layout: Layout, key: str) -> list[int]:
    """Channels without names go by their numbers from 1."""
    positions, missing = match_channels(names, layout.channel_names)
    if missing:
        raise KitError(f"{key} in prep: {unknown('channel', missing[0], layout.channel_names)}")
    return positions


def _spatial_matrix(prep: Prep, layout: Layout, eye_weights: Array | None) -> tuple[Array, tuple[str, ...]]:
    """(kept channels, channels) for `eyes`, `channels` and `reference` together; and the kept channels' names."""
    matrix, eyes = np.eye(layout.n_channels), _find(prep.eyes or (), layout, "eyes")
    if eye_weights is not None:
        matrix[:, eyes] -= eye_weights
    wanted = _find(prep.channels, layout, "channels") if prep.channels else range(layout.n_channels)
    kept = [channel for channel in wanted if channel not in eyes]
    names, reference = tuple(layout.channel_names[channel] for channel in kept), prep.reference or ()
    kind = reference[0].lower() if len(reference) == 1 and reference[0].lower() in REFERENCES else None
    if kind == "laplacian":
        return nearest_neighbour_laplacian(names) @ matrix[kept], names
    references = kept if kind == "average" else _find(reference, layout, "reference")
    result = matrix[kept] - (matrix[references].mean(axis=0) if references else 0)
    if not result.any():
        raise KitError("prep leaves no signal: check its `channels`, `eyes` and `reference`.")
    return result, names


def _fit_eye_weights(prep: Prep, layout: Layout, subjects: Iterable[Array]) -> Array:
    """(channels, eye channels): one least-squares regression for everyone, in which each subject counts alike."""
    eyes, products = _find(prep.eyes or (), layout, "eyes"), np.zeros((layout.n_channels, layout.n_channels))
    steps: list[Step] = [*([_notch(prep.notch, layout)] if prep.notch else []), LimitArtefacts(_EYE_ARTEFACT_LIMIT)]
    for signals in subjects:
        traces = remove_baseline(run_steps(steps, signals[:_EYE_TRIALS], NormalisationStats()).astype(float), "mean")
        scatter = (traces @ traces.mT).sum(axis=0)
        products += scatter / (np.trace(scatter) or 1.0)
    return products[:, eyes] @ np.linalg.pinv(products[np.ix_(eyes, eyes)])


def _cropped_samples(window: tuple[float, float], layout: Layout) -> tuple[int, int]:
    start, stop = (round((seconds - layout.tmin) * layout.sfreq) for seconds in window)
    n_samples = layout.trial_shape[1]
    if start < 0 or stop > n_samples:
        span = f"{layout.tmin:g} to {layout.tmin + n_samples / layout.sfreq:g} s"
        raise KitError(f"crop={window[0]:g}-{window[1]:g} reaches beyond the trials, which span {span}.")
    return start, stop


def _with_time_axis(layout: Layout, n_samples: int, sfreq: float, tmin: float) -> Layout:
    if n_samples < _FEWEST_SAMPLES:
        raise KitError(f"prep leaves {n_samples} sample(s) of a trial. Widen `crop`, or raise `resample`.")
    axis = Layout.of((layout.n_channels, n_samples), sfreq, tmin, layout.channels)
    return replace(axis, classes=layout.classes, target=layout.target)


def _timepoints(data: Layout, preprocessed: Layout) -> Array:
    samples = (data.times - preprocessed.start) * preprocessed.sfreq
    is_inside = (samples > -OFF_GRID) & (samples < preprocessed.n_times - OFF_GRID)
    return np.where(is_inside, np.minimum(samples.round(), preprocessed.n_times - 1), -1).astype(int)
