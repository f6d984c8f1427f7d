"""Fitting a recording and asking it one question, in one call."""

from typing import Any

import mne

from mne_zerolag.connectivity._phase import TOLERANCE
from mne_zerolag.connectome._measure import N_HEADS
from mne_zerolag.connectome._result import Connectome
from mne_zerolag.couplings._results import RegionCoupling, SourceCouplings
from mne_zerolag.fitting._fitted_model import FittedModel, ModelOptions, make_sampling
from mne_zerolag.head._model import HeadModel
from mne_zerolag.head._source_regions import RADIUS
from mne_zerolag.preparation._prepared import Prepared, prepare
from mne_zerolag.sensors._channels import Picks
from mne_zerolag.sensors._references import Reference
from mne_zerolag.spectral._bands import Bands
from mne_zerolag.spectral._segments import Recording
from mne_zerolag.surrogates._registry import NULLS
from mne_zerolag.surrogates._result import SurrogateTest
from mne_zerolag.utils._arguments import Rng, check_option, resolve_seed
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._logging import Verbose, verbose, warn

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
        recording. It alone both holds its level and finds coupling. The others are
        published; see :doc:`/nulls` for how often each errs.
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
    fit_model : Fit once, for several questions.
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
    sampling = make_sampling(n_surrogates, rng, head_rng)
    own_head = head if NULLS[method].needs_head else None
    cut: dict[str, Any] = {"tmin": tmin, "tmax": tmax, "duration": duration}
    prepared = prepare(
        inst, own_head, bands=bands, picks=picks, mend=False, ica=ica, **cut
    )
    options = ModelOptions(head_error, mode, bandwidth)
    test = FittedModel(prepared, head, sampling, options).test_channels(
        method=method,
        statistic=statistic,
        correction=correction,
        alpha=alpha,
        reference=reference,
        picks=picks,
        keep_surrogates=keep_surrogates,
    )
    if prepared is not inst:  # a study has its own ways of showing them
        _warn_of_faults(test, prepared)
    return test


@fill_doc
@verbose
def find_couplings(
    inst: Recording | Prepared,
    head: HeadModel | None = None,
    bands: Bands | None = None,
    n_surrogates: int = 199,
    rng: Rng = 0,
    *,
    alpha: float = 0.05,
    tolerance_rad: float = TOLERANCE,
    atlas: Any = None,
    head_error: str | float = "auto",
    mend: bool = True,
    ica: mne.preprocessing.ICA | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    duration: float = 1.0,
    verbose: Verbose = None,
) -> SourceCouplings:
    """Find which places in the brain are coupled, how strongly and at what lag.

    Coupled pairs are added to a model of independent sources until nothing
    significant is left. Volume conduction is part of the model, so zero lag is kept.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording.
    %(head)s
    %(bands)s
    %(n_surrogates)s
    %(rng)s
    alpha : float
        The chance of reporting any coupling where there is none, over all places and
        bands. Where there are some, further ones are held to this false discovery
        rate, but a true one can still be misplaced: with 19 channels up to a quarter
        were. See :doc:`/evidence-couplings`.
    tolerance_rad : float
        How near to 0 or π the whole interval of a phase must lie for ``"zero lag"``,
        and how far from both for ``"lagged"``. The default is 20°.
    atlas : None | str | path-like | list of mne.Label | dict | Regions
        Regions to name the places by, as for :func:`make_regions`. Outside them, and
        with ``None``, the names are those of the head model.
    %(head_error)s
    %(mend)s
    %(ica)s
    %(tmin_tmax)s
    %(duration)s
    %(verbose)s

    Returns
    -------
    couplings : SourceCouplings
        One row for each coupling, and for each band what is left unexplained.

    See Also
    --------
    fit_model : Fit once, for several questions.
    region_coupling : Test regions that were named beforehand.
    surrogate_test : Test pairs of channels.

    Notes
    -----
    Turning a dipole round adds π to the phase. The lag is therefore measured from the
    nearer of 0 and π, and lies within a quarter of a cycle. See :doc:`/couplings`.

    Examples
    --------
    >>> raw, truth = zl.demo_recording()  # doctest: +SKIP
    >>> found = zl.find_couplings(raw)  # doctest: +SKIP
    >>> found.to_data_frame()[["region1", "region2", "timing"]]  # doctest: +SKIP
    """
    sampling = make_sampling(n_surrogates, rng, None)
    cut: dict[str, Any] = {"tmin": tmin, "tmax": tmax, "duration": duration}
    prepared = prepare(inst, head, bands=bands, mend=mend, ica=ica, **cut)
    model = FittedModel(prepared, head, sampling, ModelOptions(head_error))
    return model.find_couplings(alpha=alpha, tolerance_rad=tolerance_rad, atlas=atlas)


@fill_doc
@verbose
def region_coupling(
    inst: Recording | Prepared,
    pairs: Any,
    head: HeadModel | None = None,
    atlas: Any = None,
    bands: Bands | None = None,
    rng: Rng = 0,
    *,
    n_surrogates: int = 199,
    alpha: float = 0.05,
    tolerance_rad: float = TOLERANCE,
    radius: float = RADIUS,
    head_error: str | float = "auto",
    head_rng: Rng = 0,
    mend: bool = True,
    ica: mne.preprocessing.ICA | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    duration: float = 1.0,
    verbose: Verbose = None,
) -> RegionCoupling:
    """Test whether regions named beforehand are coupled, whatever else is.

    Couplings elsewhere are found first and put in the model, so that they do not leak
    into the regions. This proves strong pairs. For a value of every pair to take
    into group statistics, use :func:`compute_connectome`.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording.
    pairs : "homotopic" | list of tuple
        ``"homotopic"`` is all mirrored pairs of ``atlas``, left first. Otherwise each
        end of a pair is a name in ``atlas``, a built-in name such as ``"left IPL"``,
        a label, an MNI point in metres, or a dict of one name and its point.
    %(head)s
    atlas : None | str | path-like | list of mne.Label | dict | Regions
        Anything that :func:`make_regions` takes or returns, such as ``"desikan"``.
        ``None`` is the head model's own regions; the template has 15 on each side,
        such as ``"left central"``.
    %(bands)s
    %(rng)s
    %(n_surrogates)s
    alpha : float
        The level of the test, over all pairs and bands.
    tolerance_rad : float
        As in :func:`find_couplings`.
    radius : float
        The radius of regions that are given as points, in metres.
    %(head_error)s
    head_rng : int | numpy.random.Generator | None
        A seed for the surrogates' head models alone. A group needs the same one.
    %(mend)s
    %(ica)s
    %(tmin_tmax)s
    %(duration)s
    %(verbose)s

    Returns
    -------
    coupling : RegionCoupling
        One row for each band and pair.

    See Also
    --------
    fit_model : Fit once, for several questions.
    find_couplings : Search the whole brain.
    group_test : Ask which pairs a group shares.
    compare_groups : Ask which pairs differ between groups or conditions.

    Examples
    --------
    >>> raw, truth = zl.demo_recording()  # doctest: +SKIP
    >>> result = zl.region_coupling(raw, "homotopic")  # doctest: +SKIP
    >>> result.significant  # doctest: +SKIP
    """
    seeds = resolve_seed(rng), resolve_seed(head_rng)
    sampling = make_sampling(n_surrogates, *seeds)
    cut: dict[str, Any] = {"tmin": tmin, "tmax": tmax, "duration": duration}
    prepared = prepare(inst, head, bands=bands, mend=mend, ica=ica, **cut)
    return FittedModel(prepared, head, sampling, ModelOptions(head_error)).test_regions(
        pairs, atlas=atlas, alpha=alpha, tolerance_rad=tolerance_rad, radius=radius
    )


@fill_doc
@verbose
def compute_connectome(
    inst: Recording | Prepared,
    head: HeadModel | None = None,
    atlas: Any = None,
    bands: Bands | None = None,
    *,
    n_heads: int = N_HEADS,
    head_error: str | float = "auto",
    head_rng: Rng = 0,
    mend: bool = True,
    ica: mne.preprocessing.ICA | None = None,
    picks: Picks = None,
    tmin: float | None = None,
    tmax: float | None = None,
    duration: float = 1.0,
    verbose: Verbose = None,
) -> Connectome:
    """Measure the coupling of every two regions, with volume conduction modelled out.

    A pair's value is the real part of the coherency of the regions' net currents, so
    zero lag is kept. It assumes that power varies smoothly over the cortex, and a
    level is less sure than a difference. See :doc:`/connectome`.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | Prepared
        The recording. It is not changed.
    %(head)s
    atlas : None | str | path-like | list of mne.Label | dict | Regions
        Anything that :func:`make_regions` takes or returns. ``None`` is
        ``"desikan20"``: 20 groups of gyri, about as fine as a usual cap resolves.
    %(bands)s
    n_heads : int
        In how many random heads to measure the errors, for the intervals, the test of
        homotopy and the group tests. 0 gives the values alone, and sooner.
    %(head_error)s
    head_rng : int | numpy.random.Generator | None
        The seed of those heads. A group needs the same one. The values do not depend
        on it.
    %(mend)s
    %(ica)s
    picks : str | array-like | slice | None
        Channels of one type. All good channels of that type are modelled.
    %(tmin_tmax)s
    %(duration)s
    %(verbose)s

    Returns
    -------
    connectome : Connectome
        A complete matrix for each band, with intervals and each region's power.

    See Also
    --------
    fit_model : Fit once, for several questions.
    find_couplings : Prove and place single strong couplings.
    group_test, compare_groups, compare_conditions

    Examples
    --------
    >>> con = zl.compute_connectome(zl.demo_recording()[0])  # doctest: +SKIP
    >>> con.homotopy  # doctest: +SKIP
    >>> con.plot("alpha")  # doctest: +SKIP
    """
    sampling = make_sampling(1, 0, resolve_seed(head_rng))  # it draws no surrogates
    cut: dict[str, Any] = {"tmin": tmin, "tmax": tmax, "duration": duration}
    prepared = prepare(inst, head, bands=bands, picks=picks, mend=mend, ica=ica, **cut)
    model = FittedModel(prepared, head, sampling, ModelOptions(head_error))
    return model.connectome(atlas, n_heads=n_heads)


def _warn_of_faults(test: SurrogateTest, prepared: Prepared) -> None:
    for finding in test.findings:
        # Whether there are too few epochs, the test itself tells more exactly.
        if finding.severity == "warning" and finding.check != "epochs":
            is_fault = any(finding is one for one in prepared.findings)
            is_named = not is_fault or "mend_recording" in finding.message
            warn(finding.message if is_named else f"{finding.message} {_MEND}")
