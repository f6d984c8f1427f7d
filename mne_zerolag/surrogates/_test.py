"""Testing a recording against a null model."""

import numpy as np

from mne_zerolag.connectivity._phase import PARTS
from mne_zerolag.head._model import HeadModel
from mne_zerolag.sensors._channels import Picks, pick_names
from mne_zerolag.sensors._references import Reference, reference_to_state
from mne_zerolag.spectral._bands import Bands
from mne_zerolag.spectral._segments import Recording
from mne_zerolag.stats._p_values import (
    CORRECTIONS,
)
from mne_zerolag.surrogates._comparison import run_test
from mne_zerolag.surrogates._registry import fit_null
from mne_zerolag.surrogates._result import SurrogateTest
from mne_zerolag.utils._arguments import Rng, check_fraction, check_option, resolve_seed
from mne_zerolag.utils._limits import check_n_surrogates, require_memory
from mne_zerolag.utils._logging import Verbose, logger, verbose, warn


@verbose
def surrogate_test(
    inst: Recording,
    head: HeadModel | None = None,
    *,
    method: str = "fitted",
    bands: Bands | None = None,
    n_surrogates: int = 199,
    statistic: str = "real",
    correction: str = "max",
    alpha: float = 0.05,
    reference: Reference = "auto",
    head_error: str | float = "auto",
    picks: Picks = None,
    tmin: float | None = None,
    tmax: float | None = None,
    duration: float = 1.0,
    mode: str = "multitaper",
    bandwidth: float | None = None,
    keep_surrogates: bool = False,
    head_rng: Rng = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> SurrogateTest:
    """Test each pair's coherency against what volume conduction alone would give.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording.
    head : HeadModel | None
        From :func:`make_head_model`. ``None`` is the template; ``"ica"`` needs none.
    method : "fitted" | "shuffle" | "shift" | "ica"
        The null model. ``"fitted"`` stands for independent sources of any power in a
        head that may be somewhat wrong, and is the one that holds its level. The
        others are published surrogates; see :doc:`/nulls` for how often each errs.
    bands : dict | None
        Names and edges in Hz, both included, as in ``{"alpha": (8, 13)}``. ``None``
        is theta, alpha, beta and gamma, as far as the recording supports them.
    n_surrogates : int
        How many to draw. The smallest possible p-value is ``1 / (1 + n_surrogates)``.
    statistic : "real" | "imaginary" | "coherence"
        The part of the band's coherency to test. Zero lag is in the real part.
    correction : "max" | "fdr" | "bonferroni"
        How ``p_corrected`` allows for all pairs and bands: by the largest
        standardised excess in each surrogate, by Benjamini and Hochberg's false
        discovery rate, or by the number of tests.
    alpha : float
        The level that you will test at. It only serves to warn of too few surrogates.
    reference : "auto" | "average" | "scd" | Laplacian | None
        For data, leadfield and surrogates alike. ``"auto"`` is the average for scalp
        EEG and ``None`` (as recorded) otherwise.
    head_error : "auto" | "template" | "individual" | float
        How wrong the fitted null allows the head to be: widely for a template,
        narrowly for the subject's own anatomy and digitised electrodes, or a multiple
        of the template's allowance. ``"auto"`` follows ``head.kind``.
    picks : str | array-like | slice | None
        The channels whose pairs are tested, all of one type. The null and the
        reference use every good channel of that type.
    tmin, tmax, duration, mode, bandwidth
        As in :func:`compute_zerolag`.
    keep_surrogates : bool
        Keep each surrogate's excess, which group tests need.
    head_rng : int | numpy.random.Generator | None
        A seed for the wrong heads alone. Give all subjects of a group the same one.
    rng : int | numpy.random.Generator | None
        The seed. The result's ``settings["seed"]`` repeats the run.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    test : SurrogateTest
        Per pair and band: observed, expected, excess and p-values. Per band: whether
        there is any excess, and the source pairs that best explain it.
    """
    n_surrogates = check_n_surrogates(n_surrogates)
    check_option("statistic", statistic, PARTS)
    check_option("correction", correction, CORRECTIONS)
    check_fraction("alpha", alpha)
    seed = resolve_seed(rng)
    head_seed = seed if head_rng is None else resolve_seed(head_rng)
    null = fit_null(
        inst,
        head,
        method=method,
        picks=picks,
        head_error=head_error,
        bands=bands,
        reference=reference,
        tmin=tmin,
        tmax=tmax,
        duration=duration,
        mode=mode,
        bandwidth=bandwidth,
    )
    names = null.ch_names if picks is None else pick_names(inst.info, picks)
    _check_size(len(names), len(null.bands), n_surrogates, correction, alpha)
    logger.info(
        f"Testing {len(names)} channels in {len(null.bands)} bands against "
        f"{n_surrogates} {method} surrogates"
    )
    segments = null.recording.segments
    settings = {
        "method": method,
        "n_surrogates": n_surrogates,
        "statistic": statistic,
        "correction": correction,
        "alpha": alpha,
        "reference": reference_to_state(null.recording.reference),
        "head": null.head.kind if null.has_head else None,
        "head_error": null.head_error,
        "rank": null.recording.subspace.rank,
        "tmin": tmin,
        "tmax": tmax,
        "duration": segments.n_times / segments.sfreq,
        "mode": mode,
        "bandwidth": bandwidth,
        "seed": seed,
        "head_seed": head_seed,
    }
    return run_test(null, names, settings, keep_surrogates)


def _check_size(
    n_channels: int, n_bands: int, n_surrogates: int, correction: str, alpha: float
) -> None:
    if n_channels < 2:
        raise ValueError("A test needs at least two channels. Widen picks.")
    n_tests = n_bands * n_channels * (n_channels - 1) // 2
    require_memory(
        16.0 * n_tests * n_surrogates,
        f"{n_surrogates} surrogates of {n_tests} pairs and bands",
        "Ask for fewer surrogates, bands or channels",
    )
    needed = int(np.ceil((n_tests if correction == "bonferroni" else 1) / alpha - 1))
    if n_surrogates < needed:
        warn(
            f"With {n_surrogates} surrogates no corrected p-value can reach {alpha:g}. "
            f"The {correction} correction needs at least {needed}."
        )
