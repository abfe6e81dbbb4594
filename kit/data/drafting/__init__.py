"""`kit init`: a first `challenge.toml` from a look at a download."""
