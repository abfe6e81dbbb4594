"""Whether a run's validation speaks for a data set's test."""

from kit.data.challenge.situation import Test
from kit.data.dataset import Dataset
from kit.models.base import MIN_BATCH_SIZE
from kit.runs.record import Record, SingleRecord
from kit.validation.protocols.choosing import situation_for

_WHO = {Test.NEW_PEOPLE: "new people", Test.KNOWN_PEOPLE: "known people", Test.MIXED: "known and new people"}


def subjects_without_model(record: Record, data: Dataset) -> list[str]:
    """The test subjects whom a run with personal models has none for."""
    if record.situation.test is Test.MIXED or record.scope == "everyone":
        return []
    return [subject.id for subject in data.test if subject.id not in record.data.subjects]


def min_batch_size(record: Record) -> int:
    """The fewest trials of a subject that the run needs in one call."""
    return MIN_BATCH_SIZE if record.situation.whole_sessions and record.transductive else 1


def validates_its_model(record: Record) -> bool:
    """Whether the run predicts with the kind of model that its folds scored."""
    return _protocol_mismatch(record) is None


def mismatch(record: Record, data: Dataset) -> str | None:
    """Why the run's score is not that of its predictions for this test, if it is not."""
    if isinstance(record, SingleRecord) and record.tuned_from:
        return None
    wanted, situation = situation_for(data), record.situation
    validated = Test.KNOWN_PEOPLE if situation.splits_subjects else situation.test
    if not validates_its_model(record):
        return _protocol_mismatch(record)
    if wanted.is_stream and not situation.is_stream:
        return "it takes a person's trials together, but the test is a stream"
    if data.train and validated is not wanted.test:
        return f"it was validated for {_WHO[validated]}, but the test is on {_WHO[wanted.test]}"
    needed = min_batch_size(record)
    too_small = [subject for subject in data.test if len(subject) < needed]
    if too_small and needed > 1:
        return f"it normalises over a person's trials, and {len(too_small):,} test subject(s) have too few for that"
    return None


def _protocol_mismatch(record: Record) -> str | None:
    if record.protocol.calibration:
        return "it was validated with a few calibration trials from each person, but predicts without them"
    if record.protocol.within and record.scope == "everyone":
        return "it was validated with one model a person, but holds one for everyone"
    return None
