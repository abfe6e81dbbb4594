"""One file a format of continuous recordings."""
