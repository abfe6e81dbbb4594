"""Looking at a download, and writing its `challenge.toml`."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from kit.data.challenge.description import FILE_NAME
from kit.data.challenge.file_settings import FileSettings
from kit.data.challenge.labels import RegressionError, read_target
from kit.data.check import describe
from kit.data.checks.people import session_in
from kit.data.drafting import guesses, writing
from kit.data.drafting.draft import Draft
from kit.data.drafting.tables import find_index, find_sample, find_votes
from kit.data.drafting.trials.indexing import list_trials
from kit.data.drafting.trials.names import SPLIT_WORDS, person_in
from kit.data.files.sources import Source
from kit.data.folders.scanning import Folder, scan
from kit.data.index import provenance
from kit.data.index.account import Account
from kit.data.index.download import Download
from kit.data.index.files import SUFFIXES, suffix_of
from kit.data.index.listing import Listing, read_listing
from kit.data.index.subjects import read_download
from kit.data.load import read_folder
from kit.errors import KitError, some
from kit.files import write_bytes
from kit.targets import VOTES
from kit.types import Json, StrPath

_PEOPLE_TRIED = 8
_A_TRIAL = re.compile(r"trial|segment|clip|epoch|sample|\d{3}|\d\D+\d", re.IGNORECASE)


def init(path: StrPath = "data", *, force: bool = False) -> Json:
    """Describe a download in a `challenge.toml`, and write an index of its trials if it has none.

    An existing `challenge.toml` is followed, and added to. The guesses stand in it as comments.

    Parameters
    ----------
    path : path
        The unpacked download.
    force : bool
        Start afresh, and ignore an existing `challenge.toml`.

    Returns
    -------
    dict
        The `file` and its `settings`; what was `guessed`, is `unknown` or was `left_out`; whether the data is `ready`
        to load; and what was `understood`, as `kit.check` gives it.

    Examples
    --------
    >>> download = kit.simulate("contest", situation="two-people")
    >>> kit.init(download)["ready"]
    True
    """
    root = Path(path)
    if not root.is_dir():
        advice = "Unpack it first." if root.is_file() else "Check the path."
        raise KitError(f"{root}: is not a folder. {advice}")
    root = _unwrapped(root)
    target, download = root / FILE_NAME, Download(root)
    files = download.files()
    draft = Draft.continuing(target.read_bytes(), str(target)) if target.is_file() and not force else Draft()
    if not draft.challenge.index and not any(suffix_of(name) in SUFFIXES for name in files):
        raise KitError(f"{root}: holds no files of trials ({some(SUFFIXES, 20)}). Unpack the download there.")
    if draft.challenge.sample_submission not in (None, writing.SAMPLE):
        draft.challenge = download.challenge()
    find_sample(files, draft)
    find_votes(download, files, draft)
    ready = _describe(download, files, draft, force)
    text = draft.to_toml()
    write_bytes(target, text.encode())
    understood = _understood(root, draft) if ready else None
    return {
        "file": str(target),
        "settings": tomllib.loads(text),
        "guessed": [f"{key}: {reason}" for key, reason in draft.guessed.items()],
        "unknown": [f"{key}: {advice}" for key, advice in draft.unknown.items()],
        "ready": ready,
        "left_out": list(dict.fromkeys(draft.account.lines() + (understood or {}).get("left_out", []))),
        "understood": understood,
    }


def _understood(root: Path, draft: Draft) -> Json | None:
    try:
        return describe(read_folder(root, draft.indexed), str(root))
    except KitError:  # `kit check` says why
        return None


def _unwrapped(top: Path) -> Path:
    """A zip often unpacks into one folder of its own. The description must lie beside the training folder in it."""
    inside = [item for item in top.iterdir() if item.name[0] != "." and item.name not in ("README.md", "__MACOSX")]
    if len(inside) == 1 and inside[0].is_dir() and any(inside[0].glob("[tT]rain*/")):
        return inside[0]
    return top


def _describe(download: Download, files: Mapping[str, Source], draft: Draft, force: bool) -> bool:
    """Complete the draft, and say whether the data loads with it."""
    manual_rate = guesses.rate_in_manuals(files)
    index, has_file_settings = draft.challenge.index, draft.challenge.files != FileSettings()
    is_users = index not in ((), (writing.INDEX,)) or (provenance.is_edited(download.root) and not force)
    if is_users:
        draft.set(index=(writing.INDEX,))
        find_index(download, files, draft)
        if has_file_settings:
            advice = (
                f"delete {writing.INDEX}, which was edited" if index in ((), (writing.INDEX,)) else "remove `index`"
            )
            draft.guessed["files"] = f"the index is yours, so [files] is not used. For a new index, {advice}."
    elif index or has_file_settings or not find_index(download, files, draft):
        folder = None if index or has_file_settings else _class_folders(download.root)
        if folder is not None:
            return _describe_class_folders(folder, manual_rate, draft)
        if not _write_index(download, files, manual_rate[0], draft):
            return False
    return _describe_listed(download, manual_rate, draft)


def _write_index(download: Download, files: Mapping[str, Source], manual_rate: float | None, draft: Draft) -> bool:
    draft.guessed.pop("index", None)
    try:
        trials, left_out, remark = list_trials(download, files, draft, manual_rate)
    except KitError as error:
        draft.unknown["index"], draft.account = str(error), Account()
        return False
    sample = draft.challenge.sample
    if sample is not None and (left_out or draft.challenge.sample_submission == writing.SAMPLE):
        writing.write_sample(download.root, sample, left_out)
        draft.set(sample_submission=writing.SAMPLE)
        draft.challenge = draft.challenge.with_sample(download.files())
    writing.write_index(download.root, trials, draft.challenge)
    if sample is not None:
        draft.account.used |= {path for path, source in files.items() if source.name == sample.name}
    provenance.remember(download, draft.account.used, draft.challenge)
    draft.account.leave_out_other_files(files, "nothing in them gave a trial or a label")
    draft.set(index=(writing.INDEX,))
    draft.guessed["index"] = remark
    return True


def _describe_listed(download: Download, manual_rate: tuple[float | None, str], draft: Draft) -> bool:
    try:
        listing = read_listing(download, draft.challenge)
        has_labels = any(listing.labels) if draft.challenge.row else _describe_labels(listing, draft)
    except KitError as error:
        if "columns.subject" not in draft.unknown:
            draft.unknown["the rest"] = str(error)
        return False
    paths = list(dict(zip(listing.subjects[::-1], listing.files[::-1])).values())[::-1]  # one for each person
    paths = [listing.files[0], *paths[:: max(len(paths) // _PEOPLE_TRIED, 1)], paths[-1]]
    examples = guesses.read_some([download.find(path) for path in dict.fromkeys(paths)], draft.challenge)
    guesses.describe_samples(examples, manual_rate, draft)
    if listing.has_onset.any():
        whole_files = np.flatnonzero(~listing.has_onset & np.isnan(listing.rows))[:1]
        whole = guesses.read_some([download.find(listing.files[trial]) for trial in whole_files], draft.challenge)
        guesses.guess_extent(listing, next(iter(examples), None), next(iter(whole), None), draft)
    elif examples and examples[0].tmin is None and not draft.challenge.row:
        draft.guess("tmin", 0, "the files do not say when a trial starts. Set it if they start before the cue.")
    return "sfreq" not in draft.unknown and has_labels and _loads(download, draft)


def _describe_labels(listing: Listing, draft: Draft) -> bool:
    """Guess the metric, and say whether there are labels."""
    try:
        classes = read_target(listing.labels, listing.subjects, draft.challenge, listing.place).classes
    except RegressionError:
        guesses.guess_metric_of_numbers(draft)
        return True
    if draft.challenge.target is VOTES:
        guesses.guess_metric_of_votes(draft)
    elif not draft.challenge.classes and guesses.are_numbers_but_for_slips(classes):
        guesses.guess_metric_of_numbers(draft)  # so that loading names the line
    elif classes:
        guesses.guess_metric(classes, draft)
        guesses.guess_positive_class(classes, draft)
    return any(listing.labels)


def _loads(download: Download, draft: Draft) -> bool:
    try:
        draft.indexed = read_download(download, draft.challenge)
        if draft.challenge.index != (writing.INDEX,):
            draft.indexed.account.leave_out_other_files(download.files(), "not listed in the index")
    except RegressionError:
        draft.unknown["the rest"] = "the labels were not read as measurements. Check `metric`."
    except KitError as error:
        draft.unknown["the rest"] = str(error)
    except MemoryError:
        draft.unknown["the rest"] = "the trials do not fit into memory. Lower tmax, or list fewer `channels`."
    return "the rest" not in draft.unknown


def _class_folders(root: Path) -> Folder | None:
    """One folder a class needs no index. But folders may be people, and the files in them single trials."""
    try:
        folder = scan(root)
    except KitError:
        return None
    if len(folder.classes) < 2 or any(name.casefold() in SPLIT_WORDS or person_in(name) for name in folder.classes):
        return None
    files = [(Path(entry.source.name).name, entry.label) for entry in folder.entries if entry.label]
    if not all(person_in(name) for name, _ in files):
        is_described = (root / FILE_NAME).is_file() and bool(folder.challenge.classes)
        may_be_trials = any(_A_TRIAL.search(name) or label in name for name, label in files)
        return folder if is_described or (any(root.glob("[tT]rain*/")) and not may_be_trials) else None
    one_file_a_trial = len({(person_in(name), session_in(name), label) for name, label in files}) < len(files) / 4
    return None if one_file_a_trial else folder


def _describe_class_folders(folder: Folder, manual_rate: tuple[float | None, str], draft: Draft) -> bool:
    draft.set(classes=folder.classes)
    if draft.challenge.for_classes(folder.classes).competition:  # the built-in description tells the rest
        draft.guessed.pop("sample_submission", None)
    else:
        draft.guess("classes", folder.classes, "the folders are so named.")
        guesses.guess_metric(folder.classes, draft)
        guesses.guess_positive_class(folder.classes, draft)
    examples = guesses.read_some([folder.entries[0].source], replace(draft.challenge, sample=None))
    guesses.describe_samples(examples, manual_rate, draft)
    if folder.faults:
        draft.unknown["the rest"] = folder.faults[0]
    return not draft.unknown
