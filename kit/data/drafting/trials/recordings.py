"""An index of whole recordings, for a metric of events or samples."""

from collections.abc import Mapping

from kit.data.challenge.description import Challenge
from kit.data.drafting.trials import names
from kit.data.drafting.trials.contents import ARRAYS, TABLES
from kit.data.drafting.trials.events import recorded_spans
from kit.data.drafting.trials.trial import Sheet, Trial
from kit.data.files.sources import Source
from kit.data.index.files import suffix_of


def whole_recordings(
    paths: list[str], files: Mapping[str, Source], own_file: Mapping[Sheet, str | None], challenge: Challenge
) -> list[Trial]:
    """A recording's events are in the table that is named like it, or else its annotations. Without, it is a test's."""
    tables = {path: sheet.path for sheet, path in own_file.items() if {"onset", "duration"} <= set(sheet.columns)}
    stems = [names.stem(path).removesuffix("_eeg") for path in paths]
    recordings = [names.named_trial(path, challenge) for path in paths]
    for recording, stem in zip(recordings, stems):
        path = recording.file
        recording.id, recording.label = stem if len(set(stems)) == len(stems) else path, ""
        if path in tables:
            recording.events = tables[path]
        elif suffix_of(path) not in (*ARRAYS, *TABLES) and recorded_spans(files[path]):
            recording.events = path
    has_named_test = any(recording.is_test for recording in recordings)
    for recording in recordings:
        annotated_like_others = suffix_of(recording.file) not in (*ARRAYS, *TABLES) and not tables
        if recording.is_test:  # its answers must not be trained on
            recording.events = ""
        elif not recording.events and has_named_test and annotated_like_others:  # it simply has no event
            recording.events = recording.file
        recording.is_test = not recording.events
    return recordings
