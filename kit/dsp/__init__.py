"""Signal processing on arrays whose last axis is time."""
