"""The model for faint effects: a Bayesian average over where, when and in which band an effect may lie."""
