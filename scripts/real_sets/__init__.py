"""Builds the real recordings behind the manual's figures from their public sources."""
