"""Moved to ``connectivity._epochs``."""

from mne_zerolag.connectivity._epochs import ZeroLagBootstrap  # noqa: F401
