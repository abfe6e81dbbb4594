"""Synthetic EEG, one file a paradigm."""
