"""Contests on whole recordings: sleep stages, events and samples."""
