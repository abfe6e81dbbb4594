"""How a run's held-out predictions stand for the test."""

from dataclasses import dataclass

from kit.data.challenge.situation import Situation, Test
from kit.scoring.forecast import TestSize


@dataclass(frozen=True)
class Rehearsal:
    """By default, new people were held out, and the test is on three more."""

    situation: Situation = Situation()  # noqa: RUF009  # it is frozen
    known: bool = False
    """Whether sessions or stretches of the training people were held out."""
    held_out_sessions: bool = False
    whole_batches: bool = True
    """Whether the test brings a person's trials together, and enough of them to normalise their scores by."""
    shares_shift: bool = False
    """Whether the test's sessions seem to mix the classes otherwise than the training sessions."""

    @property
    def compares_within_person(self) -> bool:
        """Whether a person's scores may be centred on each other. Held-out stretches are too even to show the risk."""
        return self.whole_batches and not self.known and not self.shares_shift

    def test_size(self, n_blocks: int) -> TestSize:
        situation = self.situation
        if not self.known:
            return TestSize(situation.people, situation.unlabelled_trials)
        risk = TestSize.risk(
            new_session=situation.later_sessions and not self.held_out_sessions,
            new_person=situation.test is Test.NEW_PEOPLE,
        )
        return TestSize(situation.people, situation.unlabelled_trials, 1 / max(n_blocks - 1, 1), risk)
