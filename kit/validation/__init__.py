"""Splitting subjects into folds, and running a model over them."""
