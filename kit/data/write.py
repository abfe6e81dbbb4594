"""Writing subjects in the layout that `kit.load` reads."""

from pathlib import Path

import numpy as np

from kit.data.challenge import FILE_NAME, Challenge
from kit.data.dataset import Subject
from kit.data.formats.mat73 import write_struct
from kit.data.layout import SLEEP_CLASSES, Layout
from kit.types import Array, Json


def write_subject(root: Path, subject: Subject, layout: Layout, *, simulated: bool = False) -> None:
    """One file a class for a training subject, or one file for a test subject."""
    targets: dict[Path, Array]
    if subject.labels is None:
        targets = {root / "testing" / f"test_subject_{subject.id}.mat": np.ones(len(subject), bool)}
    else:
        name = f"S_{subject.id}_cleaned.mat"
        targets = {root / "training" / c / name: subject.labels == k for k, c in enumerate(layout.classes)}
    for path, chosen in targets.items():
        if not chosen.any():
            continue
        fields: Json = {
            "trial": subject.signals[chosen],
            "time": layout.start + np.arange(-layout.n_before, layout.n_times) / layout.sfreq,
            "fsample": layout.sfreq,
        }
        if layout.channels:
            fields["label"] = list(layout.channels)
        if subject.recordings is not None and subject.onsets is not None:
            fields |= {"recording": subject.recordings[chosen].tolist(), "onset": subject.onsets[chosen]}
        if simulated:
            fields["simulated"] = 1.0
        path.parent.mkdir(parents=True, exist_ok=True)
        write_struct(path, fields)


def write_settings(root: Path, layout: Layout) -> None:
    if layout.classes != SLEEP_CLASSES:
        challenge = Challenge(classes=layout.classes, sfreq=layout.sfreq)
        (root / FILE_NAME).write_text(challenge.to_toml(), encoding="utf-8")
