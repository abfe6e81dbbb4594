"""Datasets: reading, checking, writing and simulating them."""
