"""Recordings with planted ground truth."""
