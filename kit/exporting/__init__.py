"""A run as one NumPy file and its weights.

`wrapping` puts the run's predictor into a `Predictor`, `storing` writes that down, and `bundling` collects the source
that it refers to. So `predictor`, `stand_ins` and `codabench` end up inside `submission.py`, with `kit.predictor`.
"""
