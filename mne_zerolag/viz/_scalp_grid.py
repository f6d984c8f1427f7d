"""Moved to ``viz._topomaps``."""

from mne_zerolag.viz._topomaps import ScalpGrid  # noqa: F401
