"""What is expected of a blend's members before their predictions are seen.

A member's *effect* is the correlation of its scores with the labels.
"""

import numpy as np

from kit.types import Array

EFFECTS = np.append(0, np.geomspace(0.02, 0.9, 40))
"""The sizes that an effect may have. The first is that of a member who knows nothing."""
_BELIEFS = {"bayes-scan": 1.0, "lowrank-lda": 0.95, "fbts-graph": 0.85, "eeg-tcnet": 0.6}
"""The chance that a member is of any use.

These are the models that need the least data for a faint effect, a waveform and a lasting state, and the
network that is close to the best on each of the last two.
"""
_OTHER_BELIEF = 0.1
_MADE_FOR_FAINT_EFFECTS = "bayes-scan"
_FAINT = 0.12  # a model with free weights is ever less likely to have found an effect below this size


def prior_of(model: str) -> Array:
    """The chance of each of the `EFFECTS`.

    Plenty of trials that show nothing loud thus leave the weight to the model for faint effects. Among few trials,
    a loud effect may hide, and the others get their part.
    """
    belief, sizes = _BELIEFS.get(model, _OTHER_BELIEF), EFFECTS[1:]
    odds = np.ones_like(sizes) if model == _MADE_FOR_FAINT_EFFECTS else np.minimum(sizes / _FAINT, 1) ** 2
    return np.append(1 - belief, belief * odds / odds.sum())
