"""The covariance model of independent sources: its fit, and draws from it."""
