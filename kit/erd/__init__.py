"""Single-trial detection of event-related desynchronisation (Fonseca and Doria 2025)."""
