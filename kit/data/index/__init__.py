"""Trials that an index lists: a table with one row a trial, and the files that it points to."""

from kit.data.index.subjects import Indexed, read_index

__all__ = ["Indexed", "read_index"]
