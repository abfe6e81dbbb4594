"""Models of the steady-state response to flicker."""
