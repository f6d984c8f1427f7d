"""Array kernels for spectra."""
