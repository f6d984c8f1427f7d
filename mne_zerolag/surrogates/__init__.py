"""Null models and the tests built on them."""
