"""An EEGLAB struct that holds its own samples."""

from collections.abc import Mapping

import numpy as np

from kit.data.formats.fields import Struct, scalar
from kit.errors import KitError
from kit.types import Json


def is_eeglab(struct: Struct) -> bool:
    return "data" in struct and "srate" in struct


def as_fieldtrip(struct: Struct) -> Json:
    """The same trials under FieldTrip's field names."""
    samples = struct["data"]  # (channels, times, trials); MATLAB drops the last axis for one trial
    if not isinstance(samples, np.ndarray):
        raise KitError("keeps its samples in a separate .fdt file. Convert it with `kit import`.")
    trials = np.atleast_3d(samples).transpose(2, 0, 1)
    sfreq = scalar(struct["srate"], "srate")
    tmin = scalar(struct.get("xmin"), "xmin")
    fields: Json = {"trial": trials, "fsample": np.array(sfreq), "time": tmin + np.arange(trials.shape[-1]) / sfreq}
    locations = struct.get("chanlocs")
    if isinstance(locations, Mapping):
        fields["label"] = locations.get("labels")
    return fields
