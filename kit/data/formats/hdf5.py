"""Plain arrays in an HDF5 file: one dataset with all channels, or one a channel. Axes lie as h5py shows them."""

import posixpath
from math import prod
from typing import Any

import h5py
import numpy as np

from kit.data import limits
from kit.data.challenge.description import Challenge
from kit.data.files.sources import Source
from kit.data.formats import variables
from kit.data.formats.mat73 import LazyStruct, open_file
from kit.data.formats.samples import Samples
from kit.data.layout import natural
from kit.errors import KitError


def read_hdf5(source: Source, challenge: Challenge) -> Samples:
    """`variable` in the description is the path of a dataset, or of the group that holds the samples."""
    with source.open() as stream, open_file(source.path or stream) as root:
        paths: list[str] = []
        root.visit(paths.append)  # it follows no links
        datasets = {path: root[path] for path in sorted(paths, key=natural) if isinstance(root[path], h5py.Dataset)}
        if any("pandas_type" in root[path].attrs for path in paths):
            raise KitError("holds a DataFrame, not plain arrays. Save the table as Parquet or CSV.")
        shapes = {path: node.shape for path, node in datasets.items() if node.dtype.kind in "fiu" and node.shape}
        chosen = _chosen(shapes, challenge)
        if not chosen:
            raise variables.no_samples(datasets)
        declared = sum(prod(shapes[path]) * max(datasets[path].dtype.itemsize, 4) for path in chosen)
        limits.check_limit("its arrays declare", declared, limits.ARRAY_BYTES)
        arrays = {path: _read(datasets[path]) for path in chosen}
        return variables.described(arrays, shapes, _around(root, chosen[0], datasets), challenge)


def _chosen(shapes: variables.Shapes, challenge: Challenge) -> list[str]:
    variable = (challenge.variable or "").strip("/")
    if variable in shapes:
        return [variable]
    within = {path: shape for path, shape in shapes.items() if not variable or path.startswith(f"{variable}/")}
    if variable and not within:
        raise variables.no_such_array(variable, shapes)
    return variables.sample_arrays(within, challenge)


def _read(node: h5py.Dataset) -> Any:
    """Through the MATLAB reader and its guards. That turns the axes round, which is undone here."""
    value = LazyStruct(node.parent)[posixpath.basename(node.name)]
    return value.T if isinstance(value, np.ndarray) else value


def _around(root: h5py.File, path: str, datasets: dict[str, h5py.Dataset]) -> list[variables.Variables]:
    """The dataset's attributes, and then those of each group above it with its datasets that describe samples."""
    around: list[variables.Variables] = [_attributes(root[path])]
    while path:
        path = posixpath.dirname(path)
        beside = {posixpath.basename(name): node for name, node in datasets.items() if posixpath.dirname(name) == path}
        read = {name: _read(node) for name, node in beside.items() if variables.describes_samples(name)}
        around.append(_attributes(root[path or "/"]) | read)
    return around


def _attributes(node: h5py.Group | h5py.Dataset) -> dict[str, Any]:
    """Numbers as arrays, and text as lists."""
    found: dict[str, Any] = {}
    for name in filter(variables.describes_samples, node.attrs):
        value = np.asarray(node.attrs[name])
        if value.dtype.kind in "SUO":
            found[name] = [item.decode() if isinstance(item, bytes) else item for item in value.ravel().tolist()]
        else:
            found[name] = value
    return found
