"""The scalp study of O'Reilly et al. (2021), with the fitted null beside it."""
