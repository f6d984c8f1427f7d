"""Anatomy, leadfields and inverse kernels."""
