"""One file a format: bytes in, trials or columns out."""
