"""Predictions as tables with ids: the folds, a run's out-of-fold and test predictions, its errors, and `kit add`."""
