"""Testing a recording against a null model."""

import mne
import numpy as np

from mne_zerolag.connectivity._phase import PARTS
from mne_zerolag.head._model import HeadModel
from mne_zerolag.preparation._prepared import Prepared, prepare
from mne_zerolag.sensors._channels import Picks, pick_names
from mne_zerolag.sensors._references import Reference, reference_to_state
from mne_zerolag.spectral._bands import Bands
from mne_zerolag.spectral._segments import Recording
from mne_zerolag.stats._p_values import (
    CORRECTIONS,
)
from mne_zerolag.surrogates._comparison import run_test
from mne_zerolag.surrogates._fitted import FittedNull
from mne_zerolag.surrogates._registry import NULLS, fit_null
from mne_zerolag.surrogates._result import SurrogateTest
from mne_zerolag.surrogates._search import PairSearch
from mne_zerolag.utils._arguments import Rng, check_fraction, check_option, resolve_seed
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._limits import check_n_surrogates, require_memory
from mne_zerolag.utils._logging import Verbose, logger, verbose, warn

_MEND = "It can pass for coupling; mend_recording mends what can safely be mended."


@fill_doc
@verbose
def surrogate_test(
    inst: Recording | Prepared,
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
    ica: mne.preprocessing.ICA | None = None,
    keep_surrogates: bool = False,
    head_rng: Rng = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> SurrogateTest:
    """Test each pair's coherency against what volume conduction alone would give.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording, which is tested as it is. It is checked first, and each fault
        is warned of; :func:`mend_recording` mends most of them.
    head : HeadModel | None
        From :func:`make_head_model`. ``None`` is the template; ``"ica"`` needs none.
    method : "fitted" | "shuffle" | "shift" | "ica"
        The null model. ``"fitted"`` stands for independent sources of any power and
        extent, eyes, muscles and noisy sensors, in a head that is adapted to the
        recording. It is the one that holds its level. The others are published
        surrogates; see :doc:`/nulls` for how often each errs.
    %(bands)s
    %(n_surrogates)s
    statistic : "real" | "imaginary" | "coherence"
        The part of the band's coherency to test. Zero lag is in the real part.
    correction : "max" | "fdr" | "bonferroni"
        How ``p_corrected`` allows for all pairs and bands: by the largest
        standardised excess in each surrogate, by Benjamini and Hochberg's false
        discovery rate, or by the number of tests.
    alpha : float
        The level that you will test at. It serves to warn of too few surrogates,
        and to say what the test could have seen.
    reference : "auto" | "average" | "scd" | Laplacian | None
        For data, leadfield and surrogates alike. ``"auto"`` is the average for scalp
        EEG and ``None`` (as recorded) otherwise.
    %(head_error)s
    picks : str | array-like | slice | None
        The channels whose pairs are tested, all of one type. The null and the
        reference use every good channel of that type.
    tmin, tmax, duration, mode, bandwidth
        As in :func:`compute_zerolag`. With the default ``mode`` and ``bandwidth`` the
        fitted null tests each band in tapers that do not reach beyond it.
    %(ica)s
    keep_surrogates : bool
        Keep each surrogate's excess, which group tests need.
    head_rng : int | numpy.random.Generator | None
        A seed for the surrogates' head errors alone. Give all subjects of a group the
        same one.
    %(rng)s
    %(verbose)s

    Returns
    -------
    test : SurrogateTest
        Per pair and band: observed, expected, excess and p-values. Per band: whether
        there is any excess, and the source pairs that best explain it.

    See Also
    --------
    find_couplings : Which sources are coupled, how strongly and at what lag.
    analyze_scalp : Mending, this test and the couplings in one call.
    calibrate : This test's error rates for your own cap.

    References
    ----------
    %(scalp_paper)s

    %(source_paper)s

    Examples
    --------
    >>> raw, _ = zl.demo_recording()
    >>> test = zl.surrogate_test(raw, rng=0)
    >>> [band for band, p in test.band_p_values.items() if p <= 0.05]
    ['alpha']
    """
    check_option("method", method, NULLS)
    prepared = prepare(
        inst,
        head if NULLS[method].needs_head else None,
        bands=bands,
        picks=picks,
        tmin=tmin,
        tmax=tmax,
        duration=duration,
        mend=False,
        ica=ica,
    )
    test, _ = run_test_and_search(
        prepared,
        head,
        method=method,
        n_surrogates=n_surrogates,
        statistic=statistic,
        correction=correction,
        alpha=alpha,
        reference=reference,
        head_error=head_error,
        picks=picks,
        mode=mode,
        bandwidth=bandwidth,
        keep_surrogates=keep_surrogates,
        head_rng=head_rng,
        rng=rng,
    )
    if prepared is not inst:  # a study has its own ways of showing them
        for finding in test.findings:
            # Whether there are too few epochs, the test itself tells more exactly.
            if finding.severity == "warning" and finding.check != "epochs":
                is_fault = any(finding is one for one in prepared.findings)
                is_named = not is_fault or "mend_recording" in finding.message
                warn(finding.message if is_named else f"{finding.message} {_MEND}")
    return test


def run_test_and_search(
    prepared: Prepared,
    head: HeadModel | None = None,
    *,
    method: str = "fitted",
    n_surrogates: int = 199,
    statistic: str = "real",
    correction: str = "max",
    alpha: float = 0.05,
    reference: Reference = "auto",
    head_error: str | float = "auto",
    picks: Picks = None,
    mode: str = "multitaper",
    bandwidth: float | None = None,
    keep_surrogates: bool = False,
    head_rng: Rng = None,
    rng: Rng = None,
) -> tuple[SurrogateTest, PairSearch | None]:
    """Run the test, and keep the fitted null's surrogates for a search for pairs."""
    n_surrogates = check_n_surrogates(n_surrogates)
    check_option("statistic", statistic, PARTS)
    check_option("correction", correction, CORRECTIONS)
    check_fraction("alpha", alpha)
    seed = resolve_seed(rng)
    head_seed = seed if head_rng is None else resolve_seed(head_rng)
    null = fit_null(
        prepared,
        head,
        method=method,
        head_error=head_error,
        reference=reference,
        mode=mode,
        bandwidth=bandwidth,
    )
    names = null.ch_names if picks is None else pick_names(prepared.inst.info, picks)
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
        "signal_id": prepared.settings.get("signal_id"),
        "tmin": prepared.settings.get("tmin"),
        "tmax": prepared.settings.get("tmax"),
        "duration": segments.n_times / segments.sfreq,
        "mode": mode,
        "bandwidth": bandwidth,
        "mended": [] if prepared.log is None else list(prepared.log.mended_channels),
        "seed": seed,
        "head_seed": head_seed,
    }
    test, scan = run_test(null, names, settings, keep_surrogates)
    test.findings = [*prepared.findings, *test.findings]
    if isinstance(null, FittedNull) and scan is not None:
        return test, PairSearch(null, scan)
    return test, None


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
