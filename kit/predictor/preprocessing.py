"""A run's preprocessing, as steps that come before any model."""

import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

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
from kit.steps.traces import Crop, Filter, Notch, Resample
from kit.types import Array

_LEARNED = ("eyes", "components")
_FITTING_TRIALS = 200  # of a subject
_EYE_ARTEFACT_LIMIT = 30.0  # a blink stays below it, and an amplifier fault does not
_COMPONENT_ARTEFACT_LIMIT, _COMPONENT_BAND = 3.0, (2.0, 40.0)  # drift and blinks must not take up the components
_COMPONENT_VALUES = 1e6  # of a subject's trials, which is plenty for a covariance
_FEWEST_SAMPLES = 8


@dataclass(frozen=True, eq=False)
class Preprocessing:
    """Each trial is treated by itself, so it is the same in validation, in a stream and in the export."""

    steps: Sequence[Step]
    layout: Layout
    """That of the preprocessed trials."""
    timepoints: Array | None = None
    """For each of the data's timepoints, the nearest preprocessed one; -1 outside the crop. None if they agree."""
    learned: Mapping[str, Array] = field(default_factory=dict)
    """Under "eyes" the weights (channels, eye channels), and under "components" the filters (components, channels)."""

    def __call__(self, signals: Array) -> Array:
        return run_steps(self.steps, signals, NormalisationStats())

    def on_data_timepoints(self, predictions: Array) -> Array:
        """(trials, times or 1, outputs) on the data's time axis, so that runs blend. Outside the crop: their mean."""
        if self.timepoints is None or predictions.shape[1] == 1:
            return predictions
        return np.concatenate([predictions, predictions.mean(axis=1, keepdims=True)], axis=1)[:, self.timepoints]

    def files(self) -> Files:
        return {f"{name}.npy": _as_file(values) for name, values in self.learned.items()}


def _as_file(values: Array) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, values)
    return buffer.getvalue()


def fit_preprocessing(prep: Prep, layout: Layout, subjects: Callable[[], Iterable[Array]]) -> Preprocessing:
    """From each training subject's (trials, channels, samples), without labels, where `prep` learns anything."""
    learned = {"eyes": _fit_eye_weights(prep, layout, subjects())} if prep.eyes else {}
    if prep.components:
        earlier = _preprocessing(replace(prep, components=None, crop=None, resample=None), layout, learned)
        learned["components"] = _fit_components(earlier, subjects())[: prep.components]
    return _preprocessing(prep, layout, learned)


def restore_preprocessing(prep: Prep, layout: Layout, files: Files) -> Preprocessing:
    learned = {name: np.load(io.BytesIO(files[f"{name}.npy"])) for name in _LEARNED if getattr(prep, name)}
    return _preprocessing(prep, layout, learned)


def preprocessed_layout(prep: Prep, layout: Layout) -> Layout:
    """What a model will see. It refuses settings that do not suit the data."""
    return _preprocessing(prep, layout, {}).layout


def _preprocessing(prep: Prep, layout: Layout, learned: Mapping[str, Array]) -> Preprocessing:
    """With nothing `learned`, only its layout is of use."""
    if layout.events and (prep.notch or prep.crop or prep.resample):
        raise KitError(
            "notch, crop and resample in prep are for trials, not for whole recordings. "
            "`resample` under [files] in challenge.toml changes the recordings' rate."
        )
    steps: list[Step] = [_notch(prep.notch, layout)] if prep.notch else []
    result = layout
    if prep.eyes or prep.channels or prep.reference:
        matrix, names = _spatial_matrix(prep, layout, learned.get("eyes"))
        steps.append(Project(matrix.astype(np.float32)))
        result = replace(layout, n_channels=len(names), channels=names if layout.channels else None)
    if prep.components:
        if prep.components > result.n_channels:
            raise KitError(f"components={prep.components} in prep is more than the {result.n_channels} channels.")
        steps += [Project(learned["components"])] if "components" in learned else []
        result = replace(result, n_channels=prep.components, channels=None)
    if not (prep.crop or prep.resample):
        return Preprocessing(steps, result, None, learned)
    if prep.crop:
        start, stop = _cropped_samples(prep.crop, layout)
        steps.append(Crop(start, stop))
        result = _with_time_axis(result, stop - start, layout.sfreq, layout.tmin + start / layout.sfreq)
    if prep.resample:
        steps.append(Resample(layout.sfreq, prep.resample))
        n_samples = round(result.trial_shape[1] * prep.resample / layout.sfreq)
        result = _with_time_axis(result, n_samples, prep.resample, result.tmin)
    return Preprocessing(steps, result, _timepoints(layout, result), learned)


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
    eyes = _find(prep.eyes or (), layout, "eyes")
    steps: list[Step] = [*([_notch(prep.notch, layout)] if prep.notch else []), LimitArtefacts(_EYE_ARTEFACT_LIMIT)]
    products = _scatter(steps, subjects, _FITTING_TRIALS)
    return products[:, eyes] @ np.linalg.pinv(products[np.ix_(eyes, eyes)])


def _fit_components(earlier: Preprocessing, subjects: Iterable[Array]) -> Array:
    """(components, channels), the strongest first."""
    layout = earlier.layout
    band = _COMPONENT_BAND if layout.sfreq > 4 * _COMPONENT_BAND[0] else None
    steps: list[Step] = [*earlier.steps, Filter(layout.sfreq, band), LimitArtefacts(_COMPONENT_ARTEFACT_LIMIT)]
    n_trials = int(np.clip(_COMPONENT_VALUES / np.prod(layout.trial_shape), 3, _FITTING_TRIALS))
    return np.linalg.eigh(_scatter(steps, subjects, n_trials))[1].T[::-1].astype(np.float32)


def _scatter(steps: Sequence[Step], subjects: Iterable[Array], n_trials: int) -> Array:
    """(channels, channels) of each subject's first trials after the `steps`. Each subject counts alike."""
    scatters = []
    for signals in subjects:
        traces = remove_baseline(run_steps(steps, signals[:n_trials], NormalisationStats()).astype(float), "mean")
        scatter = np.tensordot(traces, traces, ((0, 2), (0, 2)))
        scatters.append(scatter / (np.trace(scatter) or 1.0))
    return np.sum(scatters, axis=0)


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
