"""A file that holds several arrays of signals, as one copy for each. An index names one array for all its files.

`kit.data.index.provenance` ties the copies to their source.
"""

from collections.abc import Mapping
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from kit.data import limits
from kit.data.drafting.trials.contents import open_arrays, runs_in
from kit.data.drafting.trials.names import SPLIT_WORDS, words
from kit.data.files.sources import Source
from kit.files import atomic

PARTS = "kit_parts"


def split_in_parts(root: Path, path: str, source: Source) -> dict[str, Source]:
    """A copy for each run in a cell of runs, or for each of X_train, X_test and the like. Empty for any other file."""
    with open_arrays(source) as arrays:
        runs = {f"run{number}": run for number, run in enumerate(runs_in(arrays), 1)}
        copies = {}
        for part, members in (runs or _by_split(arrays)).items():
            declared = [members[name] for name in members if hasattr(members[name], "dtype")]
            size = sum(prod(array.shape) * array.dtype.itemsize for array in declared)
            limits.check_limit(f"{source.name}: its arrays declare", size, limits.ARRAY_BYTES)
            loaded: dict[str, Any] = {name: _as_array(members[name]) for name in members}
            copy = f"{PARTS}/{path}.{part}.npz"
            with atomic(root / copy, durable=False) as stream:
                np.savez(stream, **{name: array for name, array in loaded.items() if not array.dtype.hasobject})
            copies[copy] = Source.on_disk(root / copy)
    return copies


def _as_array(value: Any) -> Any:
    try:
        return np.asarray(value)
    except ValueError:  # a cell of unlike things
        return np.array(None)


def _by_split(arrays: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """Each part's arrays, without the part in their names; nothing unless several parts have an array of trials."""
    part_of = {name: next((word for word in words(name) if word in SPLIT_WORDS), None) for name in arrays}
    parts = {part for name, part in part_of.items() if part and len(getattr(arrays[name], "shape", ())) > 2}
    return {
        part: {
            "_".join(word for word in words(name) if word != part) or "signals": arrays[name]
            for name in arrays
            if part_of[name] in (part, None)
        }
        for part in (sorted(parts) if len(parts) > 1 else ())
    }
