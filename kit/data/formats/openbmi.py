"""Motor imagery files of the OpenBMI data set (Lee et al. 2019), cut into trials."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kit.data.dataset import Dataset, Subject
from kit.data.formats.fieldtrip import scalar, texts
from kit.data.formats.matlab import Source, open_structs
from kit.data.layout import Layout
from kit.data.signals import as_signals
from kit.errors import KitError, some
from kit.types import Array, Span

STRUCTS = ("EEG_MI_train", "EEG_MI_test")
_FIELDS = ("x", "t", "fs", "chan", "y_dec")


def read_openbmi(path: Path, span: Span = (-3.0, 4.0)) -> Dataset | None:
    """One subject's trials from both phases, or None if the file holds something else."""
    with open_structs(Source.on_disk(path)) as structs:
        parts = [_cut(name, structs[name], span) for name in STRUCTS if name in structs]
        if not parts:
            return None
        if parts[0][2] != parts[-1][2]:
            raise KitError("its two phases differ in their channels or rate.")
    signals, labels = (np.concatenate([part[column] for part in parts]) for column in (0, 1))
    subject = Subject(path.stem.removesuffix("_EEG_MI"), signals, labels, files=(str(path),) * 2)
    return Dataset((subject,), (), replace(parts[0][2], classes=("left", "right")), path.name)


def _cut(name: str, struct: Mapping[str, Any], span: Span) -> tuple[Any, Any, Layout]:
    if missing := [field for field in _FIELDS if field not in struct]:
        raise KitError(f"{name} lacks the field {some(missing)}.")
    samples, sfreq, channels = np.asarray(struct["x"]), scalar(struct["fs"], "fs"), texts(struct["chan"])
    onsets, codes = np.ravel(struct["t"]).astype(int) - 1, np.ravel(struct["y_dec"])  # MATLAB counts from 1
    if samples.ndim != 2 or channels is None or samples.shape[1] != len(channels):
        raise KitError(f"{name}.x must be samples x channels, with a name in `chan` for each channel.")
    if len(onsets) != len(codes) or not np.isin(codes, (1, 2)).all():
        raise KitError(f"{name}.y_dec must hold 1 (right) or 2 (left) for each onset in `t`.")
    start, stop = round(span[0] * sfreq), round(span[1] * sfreq)
    trials = as_signals(np.stack([_stretch(samples, onset + start, onset + stop) for onset in onsets]))
    return trials, (codes == 1).astype(int), Layout.of(trials.shape, sfreq, start / sfreq, channels)


def _stretch(samples: Array, start: int, stop: int) -> Array:
    """A trial that reaches beyond the recording is NaN, and so is reported as rejected."""
    if start < 0 or stop > len(samples):
        return np.full((samples.shape[1], stop - start), np.nan, np.float32)
    return samples[start:stop].T.astype(np.float32)
