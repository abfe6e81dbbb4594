"""From continuous recordings to trials."""
