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
    recentred: bool = False
    """Whether a blend has moved each session's scores by its class shares, which centring them would undo."""

    @property
    def compares_within_person(self) -> bool:
        """Whether a person's scores may be centred on each other. Held-out stretches are too even to show the risk."""
        return self.whole_batches and not self.known

    @property
    def may_centre_scores(self) -> bool:
        """Whether the calibration may subtract a person's mean score."""
        return self.situation.centring and not self.recentred

    @property
    def hides_session_drift(self) -> bool:
        """Whether the test is on later sessions, while validation had no session to hold out."""
        return self.situation.later_sessions and not self.held_out_sessions

    def test_size(self, n_blocks: int) -> TestSize:
        situation = self.situation
        if not self.known:
            return TestSize(situation.people, situation.unlabelled_trials)
        risk = TestSize.risk(
            new_session=self.hides_session_drift,
            new_person=situation.test is Test.NEW_PEOPLE,
        )
        return TestSize(situation.people, situation.unlabelled_trials, 1 / max(n_blocks - 1, 1), risk)
