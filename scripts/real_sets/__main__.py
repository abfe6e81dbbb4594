"""The command: download each set, and write it in the layout that the kit reads."""

import argparse
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

import mne
import numpy as np
from scipy.io import savemat

from kit.data.layout import SLEEP_CLASSES
from kit.files import atomic, new_folder
from kit.progress import say
from scripts.real_sets import contests, sources
from scripts.real_sets.downloads import Downloads
from scripts.real_sets.sources import Trial

FOLDERS = ("erp", "workload", "p300", "motor", "ssvep")
CONTESTS = ("hands", "fingers", "nothing", "fists", "oddball", "codes", "tasks", "digits", "adhd", "latency", "alpha")
SETS = FOLDERS + CONTESTS
_SAME_FILES = {"fists": "motor", "oddball": "p300", "latency": "digits", "alpha": "tasks"}
TEST_SUBJECTS = {"erp": (1, 7, 12), "workload": (1, 7, 12)}


def write_set(folder: Path, trials: Iterable[Trial], test_subjects: Sequence[int]) -> None:
    """Write one file for each training subject and class, and one for each test subject."""
    by_file: dict[str, list[Trial]] = defaultdict(list)
    for trial in trials:
        if trial.subject in test_subjects:
            by_file[f"testing/test_subject_{trial.subject}.mat"].append(trial)
        else:
            by_file[f"training/{trial.label}/S_{trial.subject}.mat"].append(trial)
    solution = []
    for file, own in by_file.items():
        subject = own[0].subject
        if subject in test_subjects:
            np.random.default_rng(subject).shuffle(own)
            solution += [f"{subject}_{row},{SLEEP_CLASSES.index(trial.label)}\n" for row, trial in enumerate(own)]
        _write_fieldtrip(folder / file, own)
    if solution:
        (folder / "solution.csv").write_text("id,label\n" + "".join(solution))


def _write_fieldtrip(path: Path, trials: list[Trial]) -> None:
    first = trials[0]
    struct = {
        "trial": np.stack([trial.signals for trial in trials]),
        "time": first.start + np.arange(first.signals.shape[1]) / first.sfreq,
        "fsample": float(first.sfreq),
        "label": np.array(first.channels, object),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    savemat(path, {"data": struct})


def place_of(name: str, root: Path) -> Path:
    """What exists once it is built."""
    return root / "contests" / f"{name}.npz" if name in CONTESTS else root / name / "training"


def build(name: str, root: Path) -> None:
    downloads = Downloads(root / "downloads" / _SAME_FILES.get(name, name))
    with mne.use_log_level("ERROR"):
        if name in CONTESTS:
            contest = getattr(contests, name)(downloads)
            with atomic(place_of(name, root)) as stream:
                contest.write(stream)
        else:
            with new_folder(root / name) as folder:
                write_set(folder, getattr(sources, name)(downloads.fetch), TEST_SUBJECTS.get(name, ()))
    say(f"{name}: is built.")


def main() -> None:
    parser = argparse.ArgumentParser("python -m scripts.real_sets", description="Build the real sets.")
    parser.add_argument("folder", type=Path, help="where to write them; the downloads are kept there too")
    parser.add_argument("sets", nargs="*", help=f"any of {', '.join(SETS)}; by default all")
    arguments = parser.parse_args()
    for name in set(arguments.sets) - set(SETS):
        parser.error(f"there is no set {name!r}; choose from {', '.join(SETS)}")
    failed = False
    for name in arguments.sets or SETS:
        if place_of(name, arguments.folder).exists():
            say(f"{name}: is built already.")
            continue
        try:
            build(name, arguments.folder)
        except ValueError as error:  # one source that has moved need not hold up the others
            say(f"Error: {name}: {error}")
            failed = True
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
