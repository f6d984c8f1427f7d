"""Moved; to be deleted once nothing imports it."""

from mne_zerolag.studies.cohort._group_result import GroupTest as GroupTest
