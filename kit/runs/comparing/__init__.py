"""Saved runs side by side: their scores anew, their order, and the best."""
