"""From a saved run to a valid, scored or uploaded CSV."""
