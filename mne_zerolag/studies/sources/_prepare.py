"""The source paper's preparation by itself, without checks or mending."""

from mne_zerolag.preparation._cleaning import run_recipe
from mne_zerolag.spectral._segments import Recording


def prepare_recording(
    inst: Recording, fmin: float, fmax: float, seed: int
) -> tuple[Recording, list[str]]:
    """Return a prepared copy of the EEG, and what was done to it."""
    raw, log = run_recipe(inst, "prepare", passband=(fmin, fmax), rng=seed)
    return raw, log.describe()
