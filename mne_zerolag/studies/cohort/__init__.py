"""Running one analysis over many recordings."""
