"""Single-trial detection of event-related desynchronisation (ERD)."""
