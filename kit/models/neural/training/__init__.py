"""The one training loop, and what feeds and paces it."""
