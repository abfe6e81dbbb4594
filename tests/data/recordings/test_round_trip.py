"""Random recordings with known events import to exactly the trials that were put in."""

import re

import numpy as np
import pytest

from tests.data.recordings.writers import WRITERS, assert_trials, imported, noise, pulses

SEEDS = range(2)
CODES = (3, 6, 129)


def random_recording(seed, name):
    """Samples, their rate, each event's code by its sample, and a trial's first and last sample around its event."""
    rng = np.random.default_rng([seed, *name.encode()])
    sfreq, seconds = int(rng.choice([100, 128, 250, 512])), int(rng.integers(6, 12))
    n_samples = sfreq * seconds
    inner = rng.choice(np.arange(1, n_samples // 20 - 1), 14, replace=False) * 20 + rng.integers(0, 5, 14)
    at = np.sort([0, *inner, n_samples - 6])
    steps = rng.integers(1, len(CODES), len(at)) if "held" in name else rng.integers(0, len(CODES), len(at))
    codes = dict(zip(at.tolist(), np.take(CODES, np.cumsum(steps), mode="wrap").tolist()))
    extent = int(rng.choice([0, -rng.integers(1, sfreq // 2)])), int(rng.integers(2, sfreq))
    return noise(n_samples, seed=rng), sfreq, codes, extent


def assert_round_trip(file, samples, sfreq, codes, extent):
    wanted = {str(code): f"class{code}" for code in sorted(set(codes.values()))}
    inside = {at: code for at, code in codes.items() if at + extent[0] >= 0 and at + extent[1] <= samples.shape[1]}
    wanted = {event: label for event, label in wanted.items() if int(event) in inside.values()}
    report = imported(file, events=wanted, tmin=extent[0] / sfreq, tmax=extent[1] / sfreq)
    assert_trials(samples, {at + extent[0]: f"class{code}" for at, code in inside.items()}, extent[1] - extent[0])
    n_lost = sum(map(int, re.findall(r"(\d+) event\(s\) were left out", report["said"])))
    assert report["trials"] + n_lost == sum(str(code) in wanted for code in codes.values())


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", WRITERS)
def test_annotations_in_every_format(name, seed):
    samples, sfreq, codes, extent = random_recording(seed, name)
    WRITERS[name](name, samples, sfreq, [(at / sfreq, str(code)) for at, code in codes.items()])
    assert_round_trip(name, samples, sfreq, codes, extent)


def held(n_samples, codes):
    return pulses(n_samples, codes, width=n_samples)


def settling(n_samples, codes):
    """The lowest bit rises a sample early, and falls a sample late."""
    line = pulses(n_samples, codes)
    for at, code in codes.items():
        line[at] = line[at + 5] = code & -code
    return line


def with_status_bits(n_samples, codes):
    return pulses(n_samples, codes) + 2**14 + 2**12 * (np.arange(n_samples) < n_samples // 2)


STYLES = {
    "pulses": pulses,
    "one sample": lambda n_samples, codes: pulses(n_samples, codes, width=1),
    "held": held,
    "settling": settling,
    "status bits": with_status_bits,
    "resting high": lambda n_samples, codes: np.where(pulses(n_samples, codes), pulses(n_samples, codes), 255),
}


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("name", ["p_raw.fif", "p.edf", "p.bdf"])
def test_trigger_lines_in_every_style(name, style):
    samples, sfreq, codes, extent = random_recording(0, name + style)
    WRITERS[name](name, samples, sfreq, [(1.0, "lights off")], STYLES[style](samples.shape[1], codes))
    assert_round_trip(name, samples, sfreq, codes, extent)
