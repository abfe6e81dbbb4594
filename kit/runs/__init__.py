"""Runs on disk, and everything computed from them."""
