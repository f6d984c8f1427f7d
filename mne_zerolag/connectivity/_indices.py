"""Moved to ``connectivity._phase``."""

from mne_zerolag.connectivity._phase import orientation_index, zero_lag_index  # noqa: F401
