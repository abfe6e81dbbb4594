"""Runs: making them, storing them, and all that is computed from their folders."""
