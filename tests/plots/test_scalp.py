import numpy as np
import pytest

from kit.plots.scalp import electrode_place, interpolate, placed_channels


def test_places_agree_with_mnes_spherical_montage():
    mne = pytest.importorskip("mne")
    gaps = {}
    for name, (right, front, up) in mne.channels.make_standard_montage("easycap-M1").get_positions()["ch_pos"].items():
        from_cz = np.arctan2(np.hypot(right, front), up) / np.radians(115)  # its ring lies at 92 degrees, ours at 0.8
        expected = from_cz * np.exp(1j * np.arctan2(front, right))
        gaps[name] = abs(complex(*electrode_place(name)) - expected)
    assert len(gaps) > 70
    assert max(gaps.values()) < 0.1, gaps  # half the distance between neighbours


def test_spellings_and_in_between_places():
    assert electrode_place("EEG T3-REF") == electrode_place("t7.") == pytest.approx((-0.8, 0))
    assert electrode_place("C3h") == pytest.approx((-0.3, 0))
    assert electrode_place("Fpz-Cz") is electrode_place("E12") is None


def test_a_map_needs_most_channels_placed():
    assert list(placed_channels(["Fz", "Cz", "X1", "Pz"])) == [0, 1, 3]
    numbered_cap = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]
    assert placed_channels(numbered_cap) == placed_channels(["C3", "C4"]) == placed_channels(None) == {}


def test_a_map_meets_its_electrodes_and_fades_away_from_them():
    places, values = np.array([electrode_place(name) for name in ("Fz", "Cz", "Pz")]), np.array([1, -0.5, 0.2])
    np.testing.assert_allclose(interpolate(places, values, places), values, atol=0.05)
    assert abs(interpolate(places, values, np.array([[0.9, 0]]))) < 0.02
