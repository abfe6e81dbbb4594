"""A session's class shares are estimated without its labels, and another head is not taken for other shares."""

import numpy as np
import pytest

from kit.scoring.shares import Recentring


def session(shares, rng, separation=3.0, offset=0.3, n_trials=120):
    """The log-odds of a blend that is half centred and half plain, the centred half, and the labels."""
    n_classes = len(shares)
    labels = rng.permutation(np.repeat(range(n_classes), np.round(n_trials * np.array(shares)).astype(int)))
    plain = separation / np.sqrt(2) * np.eye(n_classes)[labels] + rng.normal(size=(len(labels), n_classes))
    plain += rng.normal(0, offset, n_classes)
    plain -= plain.mean(axis=1, keepdims=True)
    centred = plain - plain.mean(axis=0)
    return plain + centred, centred, labels


def fitted(n_classes, rng, offsets_known=True, **kind):
    held_out = [session(np.full(n_classes, 1 / n_classes), rng, **kind) for _ in range(10)]
    return Recentring.fit(*zip(*held_out), offsets_known=offsets_known)


@pytest.mark.parametrize("shares", [[0.85, 0.15], [0.1, 0.1, 0.8]])
@pytest.mark.parametrize("offsets_known", [True, False])
def test_shifted_shares_are_found_and_the_shift_is_undone(shares, offsets_known):
    rng = np.random.default_rng(0)
    recentring = fitted(len(shares), rng, offsets_known)
    tests = [session(shares, rng) for _ in range(10)]
    assert np.mean([recentring.estimate_shares(scores) for scores, *_ in tests], 0) == pytest.approx(shares, abs=0.1)
    before = np.mean([scores.argmax(1) == labels for scores, _, labels in tests])
    after = np.mean([(scores + recentring.shift(scores)).argmax(1) == labels for scores, _, labels in tests])
    assert after > before + 0.03


@pytest.mark.parametrize(("separation", "offset"), [(3.0, 0.3), (3.0, 2.0), (0.0, 1.0)])
def test_other_heads_with_the_same_shares_are_hardly_moved(separation, offset):
    rng = np.random.default_rng(1)
    recentring = fitted(2, rng, separation=separation, offset=offset)
    tests = [session([0.5, 0.5], rng, separation, offset)[0] for _ in range(20)]
    assert np.mean([np.abs(recentring.shift(scores)) for scores in tests]) < 0.05


def test_a_drift_that_validation_could_not_see_is_not_taken_for_other_shares():
    rng = np.random.default_rng(2)
    drifted = session([0.5, 0.5], rng)[0] + [-1, 1]
    assert fitted(2, rng, offsets_known=False, offset=0).estimate_shares(drifted) == pytest.approx([0.5, 0.5], abs=0.05)
