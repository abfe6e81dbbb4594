"""Files of OpenBCI and BrainFlow, with lost packets, pauses and loose electrodes."""

from pathlib import Path

import numpy as np
import pytest

import kit
from kit.data.challenge.description import Challenge
from kit.data.files.sources import Source
from kit.data.index.files import read_samples

RNG = np.random.default_rng(0)


def read(columns, header="", **settings):
    np.savetxt("file.csv", np.column_stack(columns), "%.4f", ",", header=header, comments="")
    return read_samples(Source.on_disk(Path("file.csv")), Challenge(**settings))


def openbci(eeg, kept=slice(None)):
    samples = np.arange(len(eeg))
    arrivals = 1.7e9 + (samples // 60 * 60 + 60 + RNG.uniform(0, 30, len(eeg) // 60 + 1)[samples // 60]) / 250
    names = ", ".join(["Sample Index", *(f"EXG Channel {number}" for number in range(8)), "Timestamp"])
    return read(
        [samples[kept] % 256, eeg[kept], arrivals[kept]], f"%OpenBCI Raw EEG Data\n%Sample Rate = 250 Hz\n{names}"
    )


def test_the_counter_shows_lost_packets_and_later_samples_keep_their_time():
    eeg, is_kept = RNG.normal(0, 10, (9000, 8)), np.repeat(RNG.random(1800) > 0.15, 5)
    is_kept[[0, -1]], is_kept[4000:4600] = True, False
    samples = openbci(eeg, is_kept)
    assert samples.sfreq == 250
    np.testing.assert_allclose(samples.values, np.where(is_kept, eeg.T, np.nan), atol=1e-3)


def test_an_electrode_at_its_limits_stays_a_channel():
    eeg = RNG.normal(0, 10, (3000, 8))
    eeg[:, 2] = 187500 * np.where(np.arange(3000) // 700 % 2, 1, -1)
    assert len(openbci(eeg).channels) == 8


def test_the_rate_is_the_steady_step_however_long_the_pauses():
    clock = 1.6e9 + np.arange(10240) / 256 + np.repeat(np.cumsum([0, 9, 700, 12, 30, 8, 45, 20, 60, 15]), 1024)
    assert read([clock, RNG.normal(size=(10240, 2))], "timestamps,TP9,AF7").sfreq == 256


def test_brainflows_boards_go_by_their_own_maps_or_are_asked_for():
    counter, clock, noise = np.arange(1000) % 256, 1.7e9 + np.arange(1000) / 250, RNG.normal(size=(1000, 14))
    unicorn = read([noise, np.full(1000, 90), counter, np.ones(1000), clock, np.zeros(1000)])
    np.testing.assert_allclose(unicorn.values, noise[:, :8].T, atol=1e-3)
    of_several_boards = [counter, noise[:, :9], clock, np.zeros(1000)]
    with pytest.raises(kit.KitError, match="several of whose boards write 12 columns"):
        read(of_several_boards)
    assert len(read(of_several_boards, channels=("2", "3")).values) == 2


def test_a_table_in_long_form_is_named():
    with pytest.raises(kit.KitError, match="long form: its column channel"):
        read([np.repeat(range(4), 64), np.tile(np.arange(64) / 64, 4), RNG.normal(size=256)], "channel,time,value")
