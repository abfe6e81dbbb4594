"""A tree of dataclasses as JSON and arrays, without pickle."""

import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kit.types import Array

STRUCTURE_FILE, ARRAYS_FILE = "model.json", "weights.npz"


def _contents(item: Any) -> dict[str, Any]:
    return {field.name: getattr(item, field.name) for field in fields(item) if field.init}


def classes_in(tree: Any) -> Iterator[type]:
    """The type of each dataclass in the tree."""
    if is_dataclass(tree):
        yield type(tree)
        tree = _contents(tree)
    if isinstance(tree, dict | list | tuple):
        for item in tree.values() if isinstance(tree, dict) else tree:
            yield from classes_in(item)


def weight_files(tree: Any, names: Mapping[type, str]) -> dict[str, bytes]:
    """`names` are what the classes are called in the file that is to read them."""
    arrays: dict[str, Any] = {}

    def encode(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            arrays[str(len(arrays))] = item
            return {"array": str(len(arrays) - 1)}
        if is_dataclass(item):
            return {
                "class": names[type(item)],
                "fields": {key: encode(value) for key, value in _contents(item).items()},
            }
        if isinstance(item, dict):
            return {"pairs": encode(list(item.items()))}
        if isinstance(item, list | tuple):
            return [encode(value) for value in item]
        return item.item() if isinstance(item, np.generic) else item

    structure, buffer = json.dumps(encode(tree)), io.BytesIO()
    np.savez(buffer, **arrays)
    return {STRUCTURE_FILE: structure.encode(), ARRAYS_FILE: buffer.getvalue()}


def read_weights(folder: Path, namespace: Mapping[str, Any]) -> Any:
    """The tree in a folder. Of the names in `namespace`, it may use the dataclasses alone."""
    classes = {name: item for name, item in namespace.items() if isinstance(item, type) and is_dataclass(item)}
    with np.load(folder / ARRAYS_FILE, allow_pickle=False) as stored:
        arrays: dict[str, Array] = dict(stored)

    def decode(item: Any) -> Any:
        if isinstance(item, list):
            return tuple(map(decode, item))
        if not isinstance(item, dict):
            return item
        if "array" in item:
            return arrays[item["array"]]
        if "pairs" in item:
            return dict(decode(item["pairs"]))
        return classes[item["class"]](**{key: decode(value) for key, value in item["fields"].items()})

    return decode(json.loads((folder / STRUCTURE_FILE).read_bytes()))
