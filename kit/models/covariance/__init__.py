"""Models of the covariance between channels."""
