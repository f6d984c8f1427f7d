"""Drawings behind the plot methods of results."""
