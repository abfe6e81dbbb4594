"""Thresholds and calibration, learned for each block of trials without its labels.

As for a blend's weights, a block's readout is fitted on the inner predictions for the other blocks.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kit.data.challenge.situation import Situation
from kit.data.layout import Layout
from kit.scoring.metrics import Metric
from kit.scoring.postprocessing import Readout, is_balanced, learn_readout, plain_readout
from kit.targets import target_of
from kit.types import Array
from kit.validation.by_recording import learn_decoder, plain_decoder
from kit.validation.predictions import HeldOut, Outcome
from kit.validation.units import by_subject, joined, one_class_a_person

Readouts = Mapping[int | None, Readout]
"""The readout for each block."""


def nested_readouts(outcome: Outcome, metric: Metric, situation: Situation, layout: Layout) -> Readouts:
    parts = outcome.predictions
    blocks = {part.block for part in parts}
    if metric.reads_frames:
        return {block: _decoding([p for p in outcome.inner if p.block == block], metric, layout) for block in blocks}
    if _needs_none(parts, metric):
        return dict.fromkeys(blocks, Readout())
    if not outcome.inner:
        return dict.fromkeys(blocks, _plain(parts, metric, situation))
    # Where a person is a class, the other blocks' shares would speak against this block's own class.
    labels, n_outputs = _labels(parts), parts[0].probabilities.shape[-1]
    shares = target_of(labels).usual(labels, n_outputs) if one_class_a_person(parts) else None
    evidence = {block: [part for part in outcome.inner if part.block == block] for block in blocks}
    return {block: _learned(inner, metric, situation, shares) for block, inner in evidence.items()}


def final_readout(outcome: Outcome, metric: Metric, situation: Situation, layout: Layout) -> Readout:
    """The readout for the test: made as in validation, but on all held-out predictions."""
    parts = outcome.for_test
    if metric.reads_frames:
        return _decoding(parts if outcome.inner else [], metric, layout)
    if _needs_none(parts, metric):
        return Readout()
    return _learned(parts, metric, situation) if outcome.inner else _plain(parts, metric, situation)


def _decoding(parts: Sequence[HeldOut], metric: Metric, layout: Layout) -> Readout:
    if metric.reads != "events":
        return Readout()
    return Readout(decoder=learn_decoder(parts, metric, layout) if parts else plain_decoder(layout))


def _needs_none(parts: Sequence[HeldOut], metric: Metric) -> bool:
    """An AUC within subjects reads the probabilities as they are. Balanced classes need no threshold either."""
    return not metric.pooled and is_balanced(_labels(parts))


def _plain(parts: Sequence[HeldOut], metric: Metric, situation: Situation) -> Readout:
    readout = plain_readout(metric, [part.probabilities for part in parts], _labels(parts))
    averages = one_class_a_person(parts) and situation.compares_within_subject
    return replace(readout, by_subject="average") if averages else readout


def _learned(parts: Sequence[HeldOut], metric: Metric, situation: Situation, shares: Array | None = None) -> Readout:
    if not situation.compares_within_subject:  # then a person's parts are judged as one
        parts = [joined(group) for group in by_subject(parts).values()]
    probabilities, labels = [part.probabilities for part in parts], [part.labels for part in parts]
    return learn_readout(
        metric,
        probabilities,
        labels,
        shares,
        within_person=situation.compares_within_subject,
        centring=situation.centring,
    )


def _labels(parts: Sequence[HeldOut]) -> Array:
    return np.concatenate([part.labels for part in parts])
