"""Connectivity measures and their result objects."""
