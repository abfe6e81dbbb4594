"""What a challenge's test is like. Validation rehearses it, and the final model is fitted for it."""

from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Self

from kit.types import Json

_PLENTY = 20  # trials, from which a person's own mean and covariance are about as good as from more


class Test(StrEnum):
    """Whom the test trials come from."""

    __test__ = False  # not for pytest to collect

    NEW_PEOPLE = "new-people"
    KNOWN_PEOPLE = "known-people"
    MIXED = "mixed"


class Delivery(StrEnum):
    """How the test trials reach a model."""

    BATCH = "batch"
    STREAM = "stream"
    """One at a time, with no word of whose they are."""


@dataclass(frozen=True)
class Situation:
    """Counts of trials are those of a typical test person: the median."""

    test: Test = Test.NEW_PEOPLE
    delivery: Delivery = Delivery.BATCH
    people: int = 3
    """In the test. Where it is hidden, a guess."""
    known_people: int = 0
    """How many of them have training trials."""
    labelled_trials: int = 0
    """The training trials of a test person who has any."""
    unlabelled_trials: int | None = None
    """None where the test is hidden."""
    row: str = "trial"
    """What a row of the submission stands for: a "trial" (or its timepoints), "person", "sample" or "event"."""
    row_a_timepoint: bool = False
    """Whether a trial has a row for each of its timepoints."""
    later_sessions: bool = False
    """Whether known people are tested in sessions that have no training trials."""
    same_sessions: bool = False
    """Whether they are tested in the very sessions that they have training trials from."""
    centring: bool = True
    """Whether a test session may be normalised on its own trials. `--no-centring` says that it may not."""

    context: bool = False
    """Whether training and test trials tile their recordings, so that a model may read a trial's neighbours."""

    # How a run's validation stood in for the test. A data set's situation has the defaults.
    splits_subjects: bool = False
    """Whether the folds held out sessions or stretches of every subject, rather than whole subjects."""
    several_sessions: bool = False
    """Whether most training subjects have more than one session."""
    batch_size: int | None = None
    """The most trials that a model saw at once, where the test brings far fewer than a training subject has."""

    @property
    def is_stream(self) -> bool:
        return self.delivery is Delivery.STREAM

    @property
    def whole_sessions(self) -> bool:
        """Whether a session's trials are predicted together."""
        return self.batch_size is None

    @property
    def compares_within_subject(self) -> bool:
        """Whether a subject's scores may be centred on each other. Held-out stretches would hide the risk of that."""
        return self.whole_sessions and not self.splits_subjects

    @property
    def hides_session_drift(self) -> bool:
        """Whether the test is on later sessions, while validation had no session to hold out."""
        return self.later_sessions and not self.several_sessions

    @property
    def names_people(self) -> bool:
        """Whether a model is told which of the training people a test trial comes from."""
        return self.test is not Test.NEW_PEOPLE and (self.delivery is Delivery.BATCH or self.has_whole_recordings)

    @property
    def has_whole_recordings(self) -> bool:
        """Whether events or samples are predicted. The trials are then frames."""
        return self.row in ("sample", "event")

    @property
    def brings_few_trials(self) -> bool:
        """Whether a test person has too few trials to be normalised on them alone."""
        return self.unlabelled_trials is not None and self.unlabelled_trials < _PLENTY

    def sentence(self) -> str:
        """As `kit check` says it."""
        if self.has_whole_recordings:
            who = self.test.replace("-", " ") if self.unlabelled_trials is None else self._who()
            order = "; each sample is predicted from the past alone" if self.is_stream else ""
            row = "an event" if self.row == "event" else "a sample"
            return f"The test is on whole recordings of {who}{order}; a row of the submission is {row}."
        if self.unlabelled_trials is None:
            who = "known and new people" if self.test is Test.MIXED else self.test.replace("-", " ")
            parts = [f"The test is hidden, and taken to be on {who}"]
        else:
            each = " each" if self.people > 1 else ""
            parts = [f"The test is on {self._who()}, with {_counted(self.unlabelled_trials, 'test trial')}{each}"]
        if self.known_people and self.labelled_trials:
            parts.append(f"a known person has {_counted(self.labelled_trials, 'labelled trial')}")
        if self.is_stream:
            parts.append("trials arrive one at a time, without names")
        if self.context:
            parts.append("trials tile their recordings, so models read their neighbours in time")
        row = "one timepoint of a trial" if self.row_a_timepoint else f"a {self.row}"
        return "; ".join([*parts, f"a row of the submission is {row}."])

    def _who(self) -> str:
        sessions = " in later sessions" if self.later_sessions else ""
        known = f"{_counted(self.known_people, 'known person')}{sessions}"
        new = _counted(self.people - self.known_people, "new person")
        return {Test.NEW_PEOPLE: new, Test.KNOWN_PEOPLE: known, Test.MIXED: f"{known} and {new}"}[self.test]

    def to_json(self) -> Json:
        plain = {"test": self.test.value, "delivery": self.delivery.value}
        return asdict(self) | plain | {"sentence": self.sentence()}

    @classmethod
    def from_json(cls, stored: Json) -> Self:
        fields = {key: value for key, value in stored.items() if key != "sentence"}
        fields["test"], fields["delivery"] = Test(stored["test"]), Delivery(stored["delivery"])
        return cls(**fields)


def _counted(count: int, noun: str) -> str:
    plural = noun.replace("person", "people") if "person" in noun else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"
