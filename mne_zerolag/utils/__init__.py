"""Argument checks, logging, progress and limits."""
