"""Models of band power."""
