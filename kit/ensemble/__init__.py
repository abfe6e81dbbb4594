"""Runs made of other runs: blends, grids and the automatic search."""
