"""Cutting, checking, mending and cleaning: the one recording that studies take."""
