"""Tiny challenges, and exports of their runs that are loaded into this process."""

from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from tempfile import mkdtemp

import numpy as np

import kit
from kit.exporting.wrapping import wrap
from kit.exporting.writing import files_of

CLASSES = ("10", "15", "20")  # flicker frequencies, so that every model suits them
CHANNELS = ("C3", "C4", "Cz", "Oz")
SFREQ = 100


def trials(labels, n_samples, seed):
    """One person's: a faint flicker of the class's frequency in noise, through their own mixing of the channels."""
    rng = np.random.default_rng(seed)
    sources = rng.normal(size=(len(labels), len(CHANNELS), n_samples))
    frequencies = np.array(CLASSES, float)[labels]
    sources[:, 0] += 0.6 * np.sin(2 * np.pi * frequencies[:, None] * np.arange(n_samples) / SFREQ)
    return ((np.eye(len(CHANNELS)) + 0.2 * rng.normal(size=(len(CHANNELS),) * 2)) @ sources).astype(np.float32)


def challenge(*, people="abc", tested="x", n_classes=3, n_samples=80, lacking=(), names=CLASSES, **options):
    """The first class is the commonest. Trials start before 0 s. Those in `lacking` have none of the last class."""
    rng = np.random.default_rng(0)
    mixed = np.r_[np.arange(24) % n_classes, np.zeros(6, int)]
    labels = [rng.permutation(mixed % (n_classes - (person in lacking))) for person in people]
    return kit.Dataset.from_arrays(
        np.concatenate([trials(own, n_samples, seed) for seed, own in enumerate(labels)]),
        np.array(names)[np.concatenate(labels)],
        np.repeat(list(people), len(mixed)),
        test={person: trials(rng.permutation(mixed), n_samples, 10 + seed) for seed, person in enumerate(tested)},
        **{"sfreq": SFREQ, "tmin": -0.1, "channels": CHANNELS, "metric": "log_loss"} | options,
    )


def train(model, data, **options):
    return kit.train(model, data, **{"folds": 2, "nested": False, "jobs": 1} | options)


def imported(folder):
    """As a contest's harness may do it: without an entry in sys.modules."""
    spec = spec_from_file_location("submission", Path(folder) / "submission.py")
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def unpacked(run, platform=None):
    folder = Path(mkdtemp(dir="."))
    for name, content in files_of(wrap(run), platform).items():
        (folder / name).write_bytes(content)
    return folder


def loaded(run):
    return imported(unpacked(run)).Predictor.load()


def kit_probabilities(run, data):
    """`kit.predict`, as (trials, times, classes) for each test subject."""
    by_subject = kit.predict(run, data).values()
    return [np.stack([1 - own, own], axis=-1) if own.ndim == 2 else own for own in by_subject]


def assert_agrees(run, data, *, named=False):
    model = loaded(run)
    for subject, expected in zip(data.test, kit_probabilities(run, data)):
        name = subject.id if named else None
        assert np.ptp(expected, axis=0).max() > 1e-3
        model.reset_state()
        np.testing.assert_allclose(model.predict_over_time(subject.signals, name), expected, atol=1e-4, rtol=0)
        model.reset_state()
        np.testing.assert_allclose(model.predict_proba(subject.signals, name), expected.mean(axis=1), atol=1e-4, rtol=0)
    return model
