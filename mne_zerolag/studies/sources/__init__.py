"""The source-space study: networks, leakage and brief synchrony."""
