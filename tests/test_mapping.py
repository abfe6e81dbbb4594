import mmap

import numpy as np
import pytest
from helpers import same_predictions

import kit
from kit import mapping


def is_mapped(array):
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(array, memoryview) and isinstance(array.obj, mmap.mmap)


def test_a_shelf_moves_arrays_to_disk_once_they_are_large_together(monkeypatch):
    monkeypatch.setattr(mapping, "LARGE", 1000)
    shelf, arrays = mapping.Shelf(), [np.full((10, 10), number, np.float32) for number in range(12)]
    kept = [shelf.keep(array) for array in arrays]
    assert [is_mapped(array) for array in kept] == [False] * 4 + [True] * 8
    np.testing.assert_array_equal(kept, arrays)


def test_mapped_features_give_the_same_run(data, monkeypatch):
    monkeypatch.setenv("KIT_CACHE_GB", "0")
    in_memory = kit.train("csp-lda", data)
    monkeypatch.setattr(mapping, "LARGE", 1000)
    assert same_predictions(in_memory, kit.train("csp-lda", data))


def test_a_full_disk_is_named():
    with pytest.raises(kit.KitError, match="TMPDIR"):
        mapping.empty((2**60,), np.uint8)


def test_a_full_temporary_folder_stops_auto_and_is_named(data, monkeypatch, tmp_path):
    """The member's process is made to map all that it receives, and to find no room."""
    (tmp_path / "sitecustomize.py").write_text(
        "import os, kit.mapping\n"
        "def full(*_): raise OSError(28, 'No space left on device')\n"
        "kit.mapping.LARGE, os.ftruncate = 1000, full\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(kit.KitError, match=r"has no room .*No space left.*Set TMPDIR"):
        kit.auto(data, jobs=1)
