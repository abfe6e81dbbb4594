"""Scoring held-out predictions recording by recording, and learning the decoder of events on them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from kit.data.layout import Layout
from kit.data.timeline import by_recording, unbroken_stretches
from kit.errors import KitError
from kit.scoring.events import Decoder, as_events, spans_of
from kit.scoring.metrics import Metric, pool_time
from kit.scoring.pooled import pseudo_values, two_tests
from kit.scoring.postprocessing import Readout
from kit.types import Array
from kit.validation.measuring import Measured
from kit.validation.predictions import HeldOut
from kit.validation.units import by_person_and_block

_SHIFTS = 20
_MOST_UNITS = 30
_THRESHOLDS = (0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
_GAPS = (0.0, 0.15, 0.3, 0.6)  # as shares of the median duration of the true events
_LEAST_DURATIONS = (0.0, 0.3, 0.5, 0.75, 1.0)  # as shares of a short true event's duration


@dataclass(frozen=True, eq=False)
class ScoredRecording:
    """The predictions and the truth of one recording, or of an unbroken stretch, as a `RecordingRule` takes them."""

    subject: str
    unit: str
    """The independent unit that it belongs to."""
    predicted: Array
    true: Array
    seconds: float | None = None
    """Its length, if the two are lists of events."""

    def shifted(self, share: float) -> Array:
        """The predictions, moved in a circle by a share of the recording. They keep their course over time."""
        if self.seconds is None:
            return np.roll(self.predicted, round(share * len(self.predicted)), axis=0)
        kinds, starts, ends = self.predicted.T
        moved = (starts + share * self.seconds) % self.seconds
        return np.column_stack([kinds, moved, moved + ends - starts])


def scored_recordings(
    parts: Sequence[HeldOut], metric: Metric, layout: Layout, readouts: Mapping[int | None, Readout], known: bool
) -> list[ScoredRecording]:
    """From predictions that have been read out. For `known` people, the units are the held-out parts."""
    recordings = []
    for part, unit in zip(parts, by_person_and_block(parts) if known else parts):
        decoder = readouts[part.block].decoder
        for predicted, true in _pieces(part, layout):
            if metric.reads == "events" and decoder:
                found, seconds = decoder(predicted, layout.seconds), len(true) * layout.seconds
                recordings.append(ScoredRecording(part.subject, unit.subject, found, _events(true, layout), seconds))
            else:
                recordings.append(ScoredRecording(part.subject, unit.subject, predicted, true))
    return recordings


def _pieces(part: HeldOut, layout: Layout) -> Iterator[tuple[Array, Array]]:
    """The predictions and the truth (rows, columns) of each recording; for frames, of each unbroken stretch."""
    predicted = pool_time(part.probabilities)
    if not layout.events:
        groups = [np.arange(len(predicted))] if part.clock is None else by_recording(part.clock)
        yield from ((predicted[rows], part.labels[rows, None]) for rows in groups)
        return
    kinds = layout.events_of_classes
    for rows in unbroken_stretches(np.asarray(part.clock), layout.seconds):
        yield predicted[rows] @ kinds, kinds[part.labels[rows]]


def _events(is_active: Array, layout: Layout) -> Array:
    return as_events([layout.seconds * spans_of(column > 0) for column in is_active.T])


def measure_recordings(recordings: Sequence[ScoredRecording], metric: Metric, overlap: float) -> Measured:
    """Chance is the score of the same predictions, shifted in time within each recording."""
    rule, rng = metric.rule, np.random.default_rng(0)
    assert rule is not None
    subjects, units = np.array([one.subject for one in recordings]), [one.unit for one in recordings]
    if len(set(units)) == 1:
        units = [f"recording {number + 1}" for number in range(len(recordings))]
    names = list(dict.fromkeys(units))
    numbers = np.array([names.index(unit) % _MOST_UNITS for unit in units])

    def score_of(tallies: Sequence[Array], is_chosen: Array) -> float:
        rows = np.flatnonzero(is_chosen).tolist()
        return rule.score([tallies[row] for row in rows], subjects[rows].tolist()) if rows else np.nan

    tallies, everything = [rule.tally(one.predicted, one.true) for one in recordings], np.ones(len(recordings), bool)
    score = score_of(tallies, everything)
    if not np.isfinite(score):
        raise KitError(f"The metric {metric.name} is undefined here, since the recordings have no events.")
    shifted = np.array(
        [
            score_of([rule.tally(one.shifted(rng.uniform(0.1, 0.9)), one.true) for one in recordings], everything)
            for _ in range(_SHIFTS)
        ]
    )
    chance = 0.5 if metric.reads == "samples" else float(shifted.mean())
    without_each = np.array([score_of(tallies, numbers != number) for number in range(numbers.max() + 1)])
    values = pseudo_values(score, np.where(np.isfinite(without_each), without_each, chance))
    uncertainty = two_tests(metric, score, chance, (values, values - chance), shifted, overlap, 1.0)
    by_subject = {subject: score_of(tallies, subjects == subject) for subject in dict.fromkeys(subjects.tolist())}
    defined = {subject: value for subject, value in by_subject.items() if np.isfinite(value)}
    return Measured(score, uncertainty, defined, dict(zip(names, values.tolist())), float(shifted.var()))


def plain_decoder(layout: Layout) -> Decoder:
    """Where there are no predictions to learn one on."""
    n_kinds = len(layout.events)
    return Decoder((0.5,) * n_kinds, (0.0,) * n_kinds, (0.0,) * n_kinds)


def learn_decoder(parts: Sequence[HeldOut], metric: Metric, layout: Layout) -> Decoder:
    """For each kind of event by itself: the threshold, gap and least duration in turn, and the threshold again."""
    pieces = [(part.subject, *piece) for part in parts for piece in _pieces(part, layout)]
    subjects, settings = [subject for subject, *_ in pieces], []
    for kind in range(len(layout.events)):
        columns = [(predicted[:, [kind]], _events(true[:, [kind]], layout)) for _, predicted, true in pieces]
        settings.append(_decoder_of_one_kind(columns, subjects, metric, layout.seconds))
    return Decoder(*(sum(values, ()) for values in zip(*map(astuple, settings))))


def _decoder_of_one_kind(
    columns: Sequence[tuple[Array, Array]], subjects: Sequence[str], metric: Metric, seconds: float
) -> Decoder:
    rule, decoder = metric.rule, Decoder((0.5,), (0.0,), (0.0,))
    assert rule is not None
    durations = np.concatenate([true[:, 2] - true[:, 1] for _, true in columns])
    if not len(durations):
        return decoder
    short, median = np.quantile(durations, (0.1, 0.5)).tolist()
    choices = {
        "thresholds": _THRESHOLDS,
        "gaps": [share * median for share in _GAPS],
        "least_durations": [share * short for share in _LEAST_DURATIONS],
    }

    def score(option: Decoder) -> float:
        return rule.score([rule.tally(option(predicted, seconds), true) for predicted, true in columns], subjects)

    decoder = replace(decoder, least_durations=(short / 2,))
    for name in (*choices, "thresholds"):
        options = [replace(decoder, **{name: (value,)}) for value in choices[name]]
        scores = np.nan_to_num([score(option) for option in options])
        decoder = options[int(np.convolve(np.pad(scores, 1, "edge"), (1, 4, 1), "valid").argmax())]
    return decoder
