"""What an entrant would write in ten lines: shrinkage LDA on the waveform, on band power, or on both."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy.signal import welch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from kit.data.dataset import Dataset, Subject
from kit.types import Array

_BINS = 20
_EDGES = (1, 4, 8, 13, 20, 30, 45)  # Hz


def best_accuracy(data: Dataset, truth: dict[str, Array]) -> float:
    """Of the pipeline that does best on the test, which flatters it."""
    accuracies = []
    for chances in _test_probabilities(data):
        labels = [truth[subject.id] for subject in data.test]
        if data.situation.row == "person":
            chances, labels = [own.mean(axis=0, keepdims=True) for own in chances], [own[:1] for own in labels]
        accuracies.append(np.mean(np.concatenate(chances).argmax(axis=1) == np.concatenate(labels)))
    return float(max(accuracies))


def _test_probabilities(data: Dataset) -> Iterator[list[Array]]:
    """Of each pipeline, fitted on everyone; and on each person, if all test people have training trials."""
    known = {subject.id: subject for subject in data.train}
    for kinds in (["waveform"], ["power"], ["waveform", "power"]):
        yield _predicted(data.train, data.test, kinds, data.layout.sfreq)
        if all(own.id in known for own in data.test):
            yield [_predicted([known[own.id]], [own], kinds, data.layout.sfreq)[0] for own in data.test]


def _predicted(train: Sequence[Subject], test: Sequence[Subject], kinds: list[str], sfreq: float) -> list[Array]:
    pipeline = make_pipeline(StandardScaler(), LinearDiscriminantAnalysis("lsqr", "auto"))
    features = np.concatenate([_features(own.signals, kinds, sfreq) for own in train])
    pipeline.fit(features, np.concatenate([own.labels for own in train]))
    return [pipeline.predict_proba(_features(own.signals, kinds, sfreq)) for own in test]


def _features(signals: Array, kinds: list[str], sfreq: float) -> Array:
    """(trials, features), from (trials, channels, times)."""
    frequencies, spectrum = welch(signals, sfreq, nperseg=min(int(sfreq), signals.shape[-1]))
    bands = [(low <= frequencies) & (frequencies < high) for low, high in pairwise(_EDGES)]
    columns = {
        "waveform": [part.mean(axis=-1) for part in np.array_split(signals, _BINS, axis=-1)],
        "power": [np.log(spectrum[..., band].mean(axis=-1)) for band in bands],
    }
    return np.hstack([column for kind in kinds for column in columns[kind]])
