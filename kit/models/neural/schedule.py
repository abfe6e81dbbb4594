"""The settings of the training loop."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """How a network is trained and fine-tuned. `NeuralModel` has parameters of the same names."""

    epochs: int
    batch_size: int
    rate: float
    patience: int
    warmup: int
    halve_after: int
    tune_steps: int
    tune_rate: float
    n_classes: int
