"""Sentences for a paper's methods, from a run's own settings."""

from collections.abc import Iterable, Mapping
from typing import Any

from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.sensors._references import Laplacian, reference_from_state
from mne_zerolag.spectral._bands import Bands

_MENDING = {
    "delays": "delays between sequentially sampled channels were undone",
    "interpolated": "faulty channels were interpolated by spherical splines (Perrin et "
    "al., 1989)",
    "marked_bad": "faulty channels were left out",
    "drift_cutoff": "slow drift was removed",
    "line_freqs": "line noise was removed",
    "spans": "faulty stretches were left out",
}
RECIPE_METHODS = {
    "clean": "Line noise was removed, and channels that failed the tests of PREP "
    "(Bigdely-Shamlo et al., 2015) were interpolated (Perrin et al., 1989). Blinks "
    "were projected out, as were independent components that ICLabel "
    "(Pion-Tonachini et al., 2019) took for eyes, muscles or the heart with a "
    "probability of 0.8 or more. Epochs with a saccade or beyond autoreject's global "
    "threshold (Jas et al., 2017) were rejected. ",
    "prepare": "Flat, loud and unrelated channels were interpolated (Perrin et al., "
    "1989), seconds of excessive amplitude were rejected, and independent components "
    "that followed the eyes or an ECG channel were projected out. ",
}
_FIRST_RECIPE = (
    "The data were cleaned with PREP (Bigdely-Shamlo et al., 2015), a blink projector "
    "and autoreject (Jas et al., 2017)."
)
_MODEL = (
    "Cross-spectra in {bands} were fitted by maximum likelihood with independent "
    "cortical sources and patches, and eye, muscle and sensor patterns, in {head} "
    "whose skull blur and cap position were adapted to the recording. Surrogates were "
    "{count} Wishart draws from that fit in randomly perturbed heads, each refitted "
    "alike (random seed {seed})."
)
_PUBLISHED_NULLS = {
    "shuffle": "Surrogates were made by estimating cortical sources with eLORETA in "
    "{head}, permuting their positions and projecting them back (O'Reilly et al., "
    "2021).",
    "shift": "Surrogates were made by shifting each estimated source in {head} "
    "circularly in time, and projecting them back (Seeber and Michel, 2021).",
    "ica": "Surrogates were made by shifting each independent component in time.",
}
# Results of the first release have no ``head_fit``, and their logs no ``recipe``.
_FIRST_MODEL = (
    "Cross-spectra in {bands} were fitted with independent cortical sources in {head}. "
    "Surrogates were {count} draws from that fit in randomly perturbed heads, each "
    "refitted (random seed {seed})."
)
_CORRECTIONS = {
    "max": "the maximum statistic",
    "fdr": "the false discovery rate",
    "bonferroni": "Bonferroni's method",
}


def preparation_methods(logs: Iterable[CleaningLog | None], count: int = 1) -> str:
    """Say what was done to one recording or to ``count``; nothing if nothing was."""
    done = [log for log in logs if log is not None]
    clauses = []
    for field, clause in _MENDING.items():
        # A cutoff of 0 stands for removing each epoch's trend.
        if used := sum(getattr(log, field) not in (None, {}, []) for log in done):
            clauses.append(clause + f" in {used} of {count} recordings" * (count > 1))
    sentences = [f"Before the analysis, {'; '.join(clauses)}."] if clauses else []
    recipes = {log.settings["recipe"] for log in done if log.settings.get("recipe")}
    if any("seed" in log.settings and "recipe" not in log.settings for log in done):
        sentences.append(_FIRST_RECIPE)
    sentences += [
        text.strip() for key, text in RECIPE_METHODS.items() if key in recipes
    ]
    if not recipes and any(sum(log.components.values()) for log in done):
        sentences.append(
            "Independent components chosen by the user were projected out."
        )
    return " ".join(sentences)


def model_methods(bands: Bands, settings: Mapping[str, Any]) -> str:
    """Describe the fitted model and its surrogates, from a result's settings."""
    return (_MODEL if "head_fit" in settings else _FIRST_MODEL).format(
        bands=f"{list_bands(bands)}, from epochs of {settings['duration']:g} s,",
        head=head_in_words(settings),
        count=settings["n_surrogates"],
        seed=settings["seed"],
    )


def channel_test_methods(settings: Mapping[str, Any], with_model: bool = True) -> str:
    """Describe the test of channel pairs, from a scalp study's settings."""
    against, before = "those surrogates.", ""
    if published := _PUBLISHED_NULLS.get(settings["method"]):
        against = (
            f"{settings['n_surrogates']} surrogates, in "
            f"{list_bands(settings['bands'])} and epochs of {settings['duration']:g} s "
            f"(random seed {settings['seed']}). "
            + published.format(head=head_in_words(settings))
        )
    elif with_model:
        before = f"{model_methods(settings['bands'], settings)} "
    return (
        f"{before}The real part of coherency between channels, "
        f"{in_reference(settings['reference'])}, was tested against {against} P-values "
        f"were corrected over pairs and bands by "
        f"{_CORRECTIONS[settings['correction']]} (α = {settings['alpha']:g})."
    )


def list_bands(bands: Bands) -> str:
    """Name bands with their edges."""
    return ", ".join(f"{name} ({a:g}–{b:g} Hz)" for name, (a, b) in bands.items())


def head_in_words(settings: Mapping[str, Any]) -> str:
    """Name the head model of a result, with its article."""
    if settings["head"] == "template":
        return "a three-layer template head (fsaverage; Fischl, 2012)"
    return "an individual head model"


def in_reference(state: Any) -> str:
    """Name a stored reference, with its preposition."""
    if isinstance(reference := reference_from_state(state), Laplacian):
        return (
            f"under the surface Laplacian (stiffness {reference.stiffness:g}, "
            f"smoothing {reference.smoothing:g}; Perrin et al., 1989)"
        )
    return "in the average reference" if reference else "in the recorded reference"
