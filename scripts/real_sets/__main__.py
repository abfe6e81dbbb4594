"""The command: download each set, and write it in the layout that the kit reads."""

import argparse
import shutil
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from urllib.request import urlopen

import mne
import numpy as np
from scipy.io import savemat

from kit.data.layout import SLEEP_CLASSES
from kit.errors import KitError
from kit.files import atomic, new_folder
from kit.progress import say
from scripts.real_sets import sources
from scripts.real_sets.sources import Trial

SETS = {
    source.__name__: source for source in (sources.erp, sources.workload, sources.p300, sources.motor, sources.ssvep)
}
TEST_SUBJECTS = {"erp": (1, 7, 12), "workload": (1, 7, 12)}


def fetch(downloads: Path, address: str) -> Path:
    """The file at `address`, downloaded unless it is there already."""
    path = downloads.joinpath(*address.split("/")[-2:])
    if path.exists():
        return path
    say(f"Downloading {address}")
    with atomic(path) as copy:
        try:
            with urlopen(address, timeout=120) as response:
                shutil.copyfileobj(response, copy)
                if copy.tell() != int(response.headers.get("Content-Length", copy.tell())):
                    raise OSError("it broke off")
        except OSError as error:
            raise KitError(f"{address}: cannot be fetched ({error}). Try again, or save it as {path}.") from error
    return path


def write_set(folder: Path, trials: Iterable[Trial], test_subjects: Sequence[int]) -> int:
    """Write one file for each training subject and class, and one for each test subject. Return the trial count."""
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
    return sum(map(len, by_file.values()))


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


def build(name: str, root: Path) -> None:
    trials = SETS[name](partial(fetch, root / "downloads" / name))
    with new_folder(root / name) as folder, mne.use_log_level("ERROR"):
        count = write_set(folder, trials, TEST_SUBJECTS.get(name, ()))
    say(f"{root / name}: {count:,} trials.")


def main() -> None:
    parser = argparse.ArgumentParser("python -m scripts.real_sets", description="Build the real sets.")
    parser.add_argument("folder", type=Path, help="where to write them; the downloads are kept there too")
    parser.add_argument("sets", nargs="*", help=f"any of {', '.join(SETS)}; by default all")
    arguments = parser.parse_args()
    for name in set(arguments.sets) - set(SETS):
        parser.error(f"there is no set {name!r}; choose from {', '.join(SETS)}")
    failed = False
    for name in arguments.sets or SETS:
        if (arguments.folder / name / "training").is_dir():
            say(f"{arguments.folder / name}: is built already.")
            continue
        try:
            build(name, arguments.folder)
        except ValueError as error:  # one source that has moved need not hold up the others
            say(f"Error: {name}: {error}")
            failed = True
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
