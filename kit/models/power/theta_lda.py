"""`theta-lda`: the organisers' starter."""

from kit.models.base import Align
from kit.models.solvers.lda import SlidingLda
from kit.models.stepwise import Centred
from kit.steps.chain import Step, TimeFirst
from kit.steps.traces import Envelope
from kit.types import Band


class ThetaLda(Centred, SlidingLda):
    """The organisers' starter: theta power, one LDA a timepoint.

    Hilbert power is z-scored over each subject's trials, for each channel and timepoint.
    """

    band: Band = (4.0, 8.0)
    align: Align = "none"

    targets = ("classes", "votes")

    needs_many_subjects = True

    def steps(self) -> list[Step]:
        """(trials, times, channels)."""
        signals = [*self._limiting(), *self._aligning(filtered=False), *self._rescaling()]
        return [*signals, Envelope(self.layout_.sfreq, self.band), TimeFirst(), *self._standardising()]
