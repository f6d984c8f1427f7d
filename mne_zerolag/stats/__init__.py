"""P-values, corrections and group tests, on plain arrays."""
