"""From a described download to its subjects."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kit.data.challenge.description import FILE_NAME, Challenge
from kit.data.challenge.labels import read_target
from kit.data.challenge.sample import TestTrials
from kit.data.challenge.situation import Test
from kit.data.challenge.submission_form import Form
from kit.data.files.spreadsheet import CODE_PAGE
from kit.data.index.account import Account, account_of_index, example_rows
from kit.data.index.download import Download, find_download
from kit.data.index.gathering import Reader
from kit.data.index.listing import Listing, read_listing
from kit.data.index.provenance import require_fresh
from kit.data.index.whole_recordings import WholeRecordings
from kit.data.layout import Layout
from kit.data.subject import Subject
from kit.errors import KitError
from kit.targets import CLASSES, NUMBERS
from kit.types import Array, Json


@dataclass(frozen=True, eq=False)
class Indexed:
    """The parts of a Dataset."""

    train: tuple[Subject, ...]
    test: tuple[Subject, ...]
    layout: Layout
    challenge: Challenge
    notes: list[str]
    simulated: bool
    account: Account
    examples: list[Json]


def read_index(path: Path) -> Indexed | None:
    """The subjects in a folder or zip whose `challenge.toml` names an index; None for any other.

    A subject's trials keep the index's order. A person may be both a training and a test subject.
    """
    download = find_download(path)
    if download is None:
        return None
    challenge = download.challenge()
    require_fresh(download, challenge)
    return read_download(download, challenge)


def read_download(download: Download, challenge: Challenge) -> Indexed:
    listing = read_listing(download, challenge)
    is_simulated = (download.root / "SIMULATED.txt").is_file()
    understood = account_of_index(download, listing, challenge), example_rows(listing)
    if challenge.row:
        recordings = WholeRecordings(download, listing, challenge)
        return Indexed(*recordings.read(), challenge, recordings.notes, is_simulated, *understood)
    labels = read_target(listing.labels, listing.subjects, challenge, listing.place)
    if challenge.target is not CLASSES:
        _require_whole_tables(listing)
    train, test = listing.by_subject(test=False), listing.by_subject(test=True)
    reader = Reader(download, listing, challenge, np.concatenate([*train.values(), *test.values()]))
    if challenge.sample:
        challenge.sample.match(_test_trials(listing, test, reader.layout))
    # A sample that cannot be served is refused before any training.
    if challenge.sample and (len(labels.classes) > 1 or challenge.target is NUMBERS):
        Form.shown_by(challenge.sample.table, labels.classes, labels.classes, metric_decides=False)
    are_known = bool(test) and set(test) <= set(train)
    reader.read_all(own_montages=are_known if challenge.test is None else challenge.test is Test.KNOWN_PEOPLE)
    return Indexed(
        train=tuple(reader.subject(name, trials, labels.indices[trials]) for name, trials in train.items()),
        test=tuple(reader.subject(name, trials, None) for name, trials in test.items()),
        layout=replace(reader.layout, classes=labels.classes, target=challenge.target.name),
        challenge=replace(challenge.for_classes(labels.classes), numbered_labels=labels.numbered),
        notes=_listing_notes(listing) + reader.notes(),
        simulated=reader.simulated or is_simulated,
        account=understood[0],
        examples=understood[1],
    )


def _require_whole_tables(listing: Listing) -> None:
    """Where the test trials have a table of their own, a gap in another is a missing measurement."""
    by_table = np.split(listing.is_test, np.cumsum([len(table.lines) for table in listing.tables])[:-1])
    if not any(len(in_table) and in_table.all() for in_table in by_table):
        return
    for table, in_table in zip(listing.tables, by_table):
        if in_table.any() and not in_table.all():
            raise KitError(
                f"{table.place(int(in_table.argmax()))} has an empty or NaN label. Mend it, or remove the row."
            )


def _test_trials(listing: Listing, test: dict[str, Array], layout: Layout) -> TestTrials:
    trials = [trial for of_subject in test.values() for trial in of_subject.tolist()]
    ids = [listing.ids[trial] for trial in trials]
    subjects = [listing.subjects[trial] for trial in trials]
    return TestTrials(ids, subjects, layout.n_times, lambda row: listing.place(trials[row]))


def _listing_notes(listing: Listing) -> list[str]:
    notes = [f"{table.name}: {CODE_PAGE}." for table in listing.tables if CODE_PAGE in table.quirks]
    notes += listing.notes
    if listing.is_test.all():
        advice = f'If a column holds them, put label = "ITS NAME" under [columns] in {FILE_NAME}.'
        notes.append(f"{listing.tables[0].name}: has no labels, so all its trials are test trials. {advice}")
    return notes
