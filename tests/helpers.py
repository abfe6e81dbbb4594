from dataclasses import replace

import numpy as np

from kit.runs.run import held_out


def predictions(run):
    """A run's out-of-fold probabilities by subject."""
    return {part.subject: part.probabilities for part in held_out(run)}


def same_predictions(first, second):
    a, b = predictions(first), predictions(second)
    return a.keys() == b.keys() and all(np.array_equal(a[key], b[key]) for key in a)


def with_signals(data, change):
    def changed(subjects):
        return tuple(replace(s, signals=np.asarray(change(s.signals.copy()), np.float32)) for s in subjects)

    return replace(data, train=changed(data.train), test=changed(data.test))


def with_first_relabelled(data):
    first, *others = data.train
    return replace(data, train=(replace(first, labels=1 - first.labels), *others))


def random_spd(count, size, seed=0):
    samples = np.random.default_rng(seed).normal(size=(count, size, 3 * size))
    return samples @ samples.mT / (3 * size)
