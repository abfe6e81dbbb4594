"""A shift of the classes' shares is seen in the test's scores, and another head is not taken for one."""

import numpy as np
import pytest

from kit.scoring.shares import shift_of_shares


def sessions(mixes, rng, separation=3.0, offset=0.3, trials=80):
    """Each session's log-odds, and its labels."""
    labels = [rng.choice(len(mix), trials, p=mix) for mix in mixes]
    scores = []
    for own, mix in zip(labels, mixes):
        raw = separation / np.sqrt(2) * np.eye(len(mix))[own] + rng.normal(size=(trials, len(mix)))
        raw += rng.normal(0, offset, len(mix))
        scores.append(raw - raw.mean(axis=1, keepdims=True))
    return scores, labels


@pytest.mark.parametrize("mix", [[0.85, 0.15], [0.8, 0.1, 0.1]])
def test_the_shift_is_a_lower_bound_on_the_variance_between_sessions(mix):
    rng, even = np.random.default_rng(0), np.full(len(mix), 1 / len(mix))
    test, _ = sessions([np.roll(mix, step) for step in range(6)], rng)
    true = np.sum((mix - even) ** 2) / (1 - even @ even)
    assert true / 2 < shift_of_shares(*sessions([even] * 10, rng), test) < 1.1 * true


@pytest.mark.parametrize(("separation", "offset"), [(3.0, 0.3), (3.0, 2.0), (0.0, 1.0)])
def test_other_heads_with_the_same_mix_are_seldom_a_shift(separation, offset):
    rng, even = np.random.default_rng(1), [[0.5, 0.5]] * 8
    shifts = [
        shift_of_shares(*sessions(even, rng, separation, offset), sessions(even, rng, separation, offset)[0])
        for _ in range(20)
    ]
    assert np.mean(np.array(shifts) > 0.05) <= 0.1


def test_one_held_out_session_or_no_test_shows_nothing():
    rng = np.random.default_rng(0)
    shifted, _ = sessions([[0.9, 0.1]] * 4, rng)
    assert shift_of_shares(*sessions([[0.5, 0.5]], rng), shifted) == 0
    assert shift_of_shares(*sessions([[0.5, 0.5]] * 4, rng), []) == 0
