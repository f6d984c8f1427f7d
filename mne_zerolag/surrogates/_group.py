"""Moved; to be deleted once nothing imports it."""

from mne_zerolag.studies.cohort._group import group_test as group_test
