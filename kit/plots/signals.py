"""A first look at a data set."""

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import periodogram

from kit.data.dataset import Subject
from kit.data.load import DataLike, as_dataset
from kit.data.signals import finite_trials
from kit.data.subject import with_strata
from kit.dsp.scaling import typical_size
from kit.errors import KitError
from kit.plots.canvas import SERIES, canvas, label, legend, title
from kit.types import Array, StrPath

_HIGHEST = 45.0  # Hz


def class_means(data: DataLike = None, *, workspace: StrPath = ".") -> Figure:
    """Draw each class's waveform and spectrum, averaged over channels and training subjects.

    Numbers are split at their median, and votes go by the majority.

    Parameters
    ----------
    data : Dataset or path, optional
        By default, `data/` in the workspace.
    workspace : path
        The folder that holds `leaderboard/` and, by default, `data/`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = kit.plots.class_means("data")
    """
    data = as_dataset(data, workspace)
    if not data.train:
        raise KitError(f"{data.name}: has no training subjects to draw.")
    layout, subjects = data.layout.as_classes(), with_strata(data.train)
    figure, (left, right) = canvas(9, 3.3, columns=2)
    times = layout.tmin + np.arange(layout.n_before + layout.n_times) / layout.sfreq
    frequencies = np.fft.rfftfreq(len(times), 1 / layout.sfreq)
    shown = (frequencies > 0) & (frequencies <= _HIGHEST)
    for number, name in enumerate(layout.classes):
        waves, spectra = [], []
        for subject in subjects:
            trials = _scaled_trials(subject, number)
            if len(trials):
                _, power = periodogram(trials, layout.sfreq, "hann")
                waves.append(trials.mean(axis=(0, 1)))
                spectra.append(np.median(power.mean(axis=1), axis=0))
        if waves:
            colour = SERIES[number % len(SERIES)]
            left.plot(times, np.mean(waves, axis=0), color=colour, label=label(name))
            right.semilogy(frequencies[shown], np.mean(spectra, axis=0)[shown], color=colour)
    left.set(xlabel="time from the cue (s)", ylabel="in units of each subject's deviation")
    right.set(xlabel="frequency (Hz)", ylabel="relative power")
    title(left, "Mean waveform", data.simulated)
    title(right, "Mean spectrum", data.simulated)
    legend(figure, left)
    return figure


def _scaled_trials(subject: Subject, class_number: int) -> Array:
    """(trials, channels, times): one class's finite trials, centred, in units of the subject's deviation."""
    finite = finite_trials(subject.signals)
    trials = subject.signals[finite & (subject.labels == class_number)]
    if not len(trials):
        return trials
    return (trials - trials.mean(axis=-1, keepdims=True)) / typical_size(subject.signals[finite])
