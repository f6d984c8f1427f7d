"""Moved; to be deleted once nothing imports it."""

from mne_zerolag.studies.cohort._group import compare_groups as compare_groups
