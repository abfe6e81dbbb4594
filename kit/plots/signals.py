"""A first look at a data set."""

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import periodogram

from kit.data.dataset import Dataset
from kit.data.quality import finite_trials
from kit.dsp.scaling import typical_size
from kit.errors import KitError
from kit.plots.canvas import SERIES, canvas, label, legend, title

_HIGHEST = 45.0  # Hz


def class_means(data: Dataset) -> Figure:
    """Each class's waveform and spectrum, averaged over channels and training subjects."""
    if not data.train:
        raise KitError(f"{data.name}: has no training subjects to draw.")
    layout = data.layout
    figure, (left, right) = canvas(9, 3.3, columns=2)
    for k, name in enumerate(layout.classes):
        waves, spectra = [], []
        for subject in data.train:
            finite = finite_trials(subject.signals)
            if len(trials := subject.signals[finite & (subject.labels == k)]):
                trials = (trials - trials.mean(axis=-1, keepdims=True)) / typical_size(subject.signals[finite])
                frequencies, power = periodogram(trials, layout.sfreq, "hann")
                waves.append(trials.mean(axis=(0, 1)))
                spectra.append(np.median(power.mean(axis=1), axis=0))
        if waves:
            colour, shown = SERIES[k % len(SERIES)], (frequencies > 0) & (frequencies <= _HIGHEST)
            times = layout.tmin + np.arange(len(waves[0])) / layout.sfreq
            left.plot(times, np.mean(waves, axis=0), color=colour, label=label(name))
            right.semilogy(frequencies[shown], np.mean(spectra, axis=0)[shown], color=colour)
    left.set(xlabel="time from the cue (s)", ylabel="in units of each subject's deviation")
    right.set(xlabel="frequency (Hz)", ylabel="relative power")
    title(left, "Mean waveform", data.simulated)
    title(right, "Mean spectrum", data.simulated)
    legend(figure, left)
    return figure
