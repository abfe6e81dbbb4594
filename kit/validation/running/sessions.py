"""Features by session: a new sitting means a new cap, so it is aligned and centred by itself."""

from dataclasses import dataclass

import numpy as np

from kit.data.dataset import Dataset, Trials
from kit.data.subject import FEWEST_SESSION_TRIALS
from kit.targets import BY_NAME
from kit.types import Array

_MOST_EXPLAINED = 0.2


@dataclass(frozen=True, eq=False, kw_only=True)
class SessionTrials(Trials):
    """One subject's trials, and each trial's session. The model is given one session at a time, never their names."""

    sessions: Array
    fewest: int = FEWEST_SESSION_TRIALS

    def split(self) -> list[tuple[Trials, Array, Array]]:
        """For each call of the model's features: its trials, the rows to keep of the result, and where they belong.

        A session with too few trials takes its rows from the features of the whole subject.
        """
        _, session_of, sizes = np.unique(self.sessions, return_inverse=True, return_counts=True)
        calls = []
        for session in np.flatnonzero(sizes >= self.fewest):
            places = np.flatnonzero(session_of == session)
            calls.append((self._some(places), np.arange(len(places)), places))
        rest = np.flatnonzero(sizes[session_of] < self.fewest)
        if len(rest):
            calls.append((self._some(slice(None)), rest, rest))
        return calls

    def _some(self, places: Array | slice) -> Trials:
        recordings, onsets, arrival = (
            None if column is None else column[places] for column in (self.recordings, self.onsets, self.arrival)
        )
        return Trials(self.signals[places], self.layout, recordings, onsets, self.usual, arrival)


def sessions_mix_classes(data: Dataset) -> bool:
    """Whether sessions may be normalised one by one, which is decided once for all subjects.

    Where a session stands for a class, as with a day of rest and a day of work, that would erase the effect, and
    group the trials by their labels. The measure is the share of the labels' variance that the sessions explain.
    """
    if data.one_class_a_person:
        return False
    explained, total = 0.0, 0.0
    for subject in data.train:
        if subject.sessions is None or len(set(subject.sessions.tolist())) < 2:
            continue
        members = BY_NAME[data.layout.target].matrix(np.asarray(subject.labels), data.layout.n_outputs)
        deviations = members - members.mean(axis=0)
        total += np.sum(deviations**2)
        for session in np.unique(subject.sessions):
            own = deviations[subject.sessions == session]
            if len(own) >= FEWEST_SESSION_TRIALS:
                explained += len(own) * np.sum(own.mean(axis=0) ** 2)
    return bool(explained <= _MOST_EXPLAINED * total)
