"""The network and loss of `eeg-tcnet` in its compact form.

Spatial filters turn each stream into a few sources, taken frame by frame: the waveform's amplitude, and each
rhythm's log power. Every stream has a direct path to the classes, and one more path leads from all of them through
the dilated convolutions. The last weights of a path depend on the time in the trial.

The members are independent networks that are computed side by side. Values are (members, maps, frames, batch): with
the batch last, even these small arrays fill a CPU's vector registers.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from kit.models.neural.backend import tf
from kit.models.neural.forward.compact_tcnet import POWER_FLOOR, RHYTHM_LIMIT, WAVEFORM_LIMIT, Frames
from kit.models.neural.layers.basic import Layer, Tensor, dropout, sum_of_squares
from kit.models.neural.networks.base import NEW_SUBJECT, Batch, Network, half_squared_errors
from kit.models.neural.networks.dense_tcnet import Blocks
from kit.types import Array


class _Block(Layer):
    """A dilated separable convolution, ELU and dropout."""

    def __init__(self, rng: Generator, members: int, inputs: int, blocks: Blocks, shifts: Array) -> None:
        super().__init__()
        self.rate = blocks.dropout
        self._shifts = shifts
        self.depthwise = self.normal(rng, (members, inputs, blocks.taps), blocks.taps)
        self.pointwise = self.normal(rng, (members, blocks.filters, inputs), inputs)

    def call(self, values: Tensor, key: Tensor | None) -> Tensor:
        convolutions = tf.tensordot(self.depthwise, self._shifts, 1)  # a (frames, frames) matrix for each map
        mixed = tf.einsum("moi,mifb->mofb", self.pointwise, convolutions @ values)
        return dropout(tf.nn.elu(mixed), self.rate, key)


class CompactTCNet(Network):
    """From (batch, streams, channels, times) to evidence (batch, members, frames, paths, classes).

    Member m does not learn from the subjects in the slots m + 1, m + 1 + members, and so on, unless it is alone.
    """

    def __init__(
        self,
        rng: Generator,
        shape: tuple[int, ...],
        frames: Frames,
        n_classes: int,
        members: int,
        sources: int,
        blocks: Blocks,
    ) -> None:
        super().__init__()
        streams, channels, _ = shape
        n_frames, n_courses = frames.count, len(frames.courses)
        self.members, self.rate, self._frames = members, blocks.dropout, frames

        self.waveform_filters = self.variable(rng.normal(0, 0.3 / np.sqrt(channels), (members, sources, channels)))
        self.rhythm_filters = self.normal(rng, (streams - 1, members, sources, channels), channels)
        self.blocks = [
            _Block(rng, members, width, blocks, frames.shifts(blocks.taps, dilation))
            for width, dilation in zip(blocks.widths(streams * sources), blocks.dilations)
        ]
        self.gate = self.variable(np.zeros((members, 1, blocks.filters)))
        self.waveform_head = self.variable(rng.normal(0, 0.01, (members, n_classes, sources, n_frames)))
        self.rhythm_heads = self.variable(np.zeros((streams - 1, members, n_classes, sources, n_courses)))
        self.head = self.variable(np.zeros((members, n_classes, blocks.filters, n_courses)))
        self.bias = self.variable(np.zeros((streams + 1, members, n_classes, 1)))

    def _amplitudes(self, waveform: Tensor) -> Tensor:
        """(batch, channels, times) to (members, sources, frames, batch)."""
        clipped = tf.clip_by_value(waveform, -WAVEFORM_LIMIT, WAVEFORM_LIMIT)
        frames = tf.einsum("bct,tf->cfb", clipped, self._frames.of_waveform)
        return tf.tensordot(self.waveform_filters, frames, 1)

    def _log_powers(self, rhythms: Tensor) -> Tensor:
        """(batch, rhythms, channels, times) to (rhythms, members, sources, frames, batch). The usual power gives 0."""
        clipped = tf.clip_by_value(rhythms, -RHYTHM_LIMIT, RHYTHM_LIMIT)
        sources = tf.einsum("rmsc,brct->rmsbt", tf.math.l2_normalize(self.rhythm_filters, axis=-1), clipped)
        powers = tf.einsum("rmsbt,tf->rmsfb", tf.square(sources), self._frames.of_power)
        return tf.math.log((powers + POWER_FLOOR) / (1 + POWER_FLOOR))

    def _gated_maps(self, sources: list[Tensor], batch: Batch) -> Tensor:
        """The output of the convolutions. Their loss leaves the spatial filters to the direct paths."""
        values = tf.stop_gradient(tf.concat(sources, axis=1))
        for number, block in enumerate(self.blocks, 1):
            values = block.call(values, batch.key(number))
        return values * tf.sigmoid(tf.einsum("moi,mifb->mofb", self.gate, values))

    def _smooth(self, head: Tensor) -> Tensor:
        """(..., 1 + knots) to (..., frames)."""
        return tf.tensordot(head, self._frames.courses, 1)

    def _paths(self, batch: Batch) -> list[tuple[Tensor, Tensor]]:
        """Each path's last weights (members, classes, maps, frames), and the values that they weigh."""
        amplitudes = self._amplitudes(batch.features[:, 0])
        powers = tf.unstack(self._log_powers(batch.features[:, 1:]))
        courses = self._frames.waveform_scale * self.waveform_head
        return [
            (courses, dropout(amplitudes, self.rate, batch.key(0))),
            *zip(tf.unstack(self._smooth(self.rhythm_heads)), powers),
            (self._smooth(self.head), self._gated_maps([amplitudes, *powers], batch)),
        ]

    def predict(self, batch: Batch) -> Tensor:
        evidence = [tf.einsum("mksf,msfb->fmkb", weights, values) for weights, values in self._paths(batch)]
        return tf.einsum("fpmkb->bmfpk", tf.stack(evidence, axis=1) + self.bias)

    def objective(self, batch: Batch, targets: Tensor, tuning: bool) -> Tensor:
        """Each path of each member has a loss of its own, on its evidence pooled over time."""
        sums = [tf.einsum("mksf,msfb->mkb", weights, values) for weights, values in self._paths(batch)]
        logits = tf.stack(sums) / self._frames.count + self.bias
        if targets.shape[1] == 1:
            losses = half_squared_errors(targets[:, 0], logits[:, :, 0])
        else:
            losses = tf.reduce_logsumexp(logits, axis=2) - tf.reduce_sum(logits * tf.transpose(targets), axis=2)
        return tf.reduce_sum(losses * self._learns_from(batch.subjects)) / targets.shape[0]

    def _learns_from(self, slots: Tensor) -> Tensor:
        """(members, batch): 1 where the member is to learn from the trial."""
        left_out = tf.equal((slots - 1) % self.members, tf.range(self.members)[:, None])
        return 1 - tf.cast(left_out & (slots != NEW_SUBJECT) & (self.members > 1), tf.float32)

    def penalty(self) -> Tensor:
        """On both factors of the waveform's path, this favours a few strong components."""
        return sum_of_squares([self.waveform_filters, self.waveform_head, self.rhythm_heads, self.head])

    def tunable(self) -> list[Any]:
        return [self.waveform_head, self.rhythm_heads, self.head, self.bias]
