"""The question asked beforehand: whether given regions are coupled."""

from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.connectivity._phase import TOLERANCE, UNDETERMINED
from mne_zerolag.couplings._estimates import estimate
from mne_zerolag.couplings._model import Band, Modes
from mne_zerolag.couplings._region_tests import AskedPair, RegionTests
from mne_zerolag.couplings._results import RegionCoupling
from mne_zerolag.couplings._rows import (
    DEEPEST,
    are_mirrored,
    coupled_spectrum,
    describe_pair,
    make_table,
    turns,
)
from mne_zerolag.couplings._setup import background_of, check_levels, start_search
from mne_zerolag.couplings._steps import OUTSIDE, SHORTEST, TOO_CLOSE
from mne_zerolag.head._make import make_head_model
from mne_zerolag.head._model import HeadModel
from mne_zerolag.head._named_regions import NamedRegions
from mne_zerolag.head._source_regions import RADIUS
from mne_zerolag.preparation._prepared import Prepared, prepare
from mne_zerolag.spectral._bands import Bands
from mne_zerolag.spectral._segments import Recording
from mne_zerolag.stats._p_values import p_against
from mne_zerolag.surrogates._search import PairSearch
from mne_zerolag.utils._arguments import Rng, resolve_seed
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._logging import Verbose, track, verbose

TOO_DEEP = "too deep"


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
    into the regions. Every pair gets a signed value, significant or not.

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
    find_couplings : Search the whole brain.
    group_test : Ask which pairs a group shares.
    compare_groups : Ask which pairs differ between groups or conditions.

    Examples
    --------
    >>> raw, truth = zl.demo_recording()  # doctest: +SKIP
    >>> result = zl.region_coupling(raw, "homotopic")  # doctest: +SKIP
    >>> result.values  # (n_bands, n_pairs), for your own statistics  # doctest: +SKIP
    """
    check_levels(n_surrogates, alpha, tolerance_rad)
    seed = resolve_seed(rng)
    head_seed = resolve_seed(head_rng)
    cut: dict[str, Any] = {"tmin": tmin, "tmax": tmax, "duration": duration}
    prepared = prepare(inst, head, bands=bands, mend=mend, ica=ica, rng=seed, **cut)
    # A slip in a name should not have to wait for the surrogates.
    head = make_head_model(prepared.segments.info) if head is None else head
    regions = NamedRegions(head, atlas, radius)
    names = regions.resolve(pairs)
    search = start_search(prepared, head, n_surrogates, head_error, seed, head_seed)
    settings = {"n_surrogates": n_surrogates, "seed": seed, "head_seed": head_seed}
    levels = {"alpha": alpha, "tolerance_rad": tolerance_rad}
    return _test_regions(prepared, search, regions, names, settings | levels)


def regions_of_search(
    prepared: Prepared,
    search: PairSearch,
    pairs: Any,
    settings: dict[str, Any],
    *,
    atlas: Any = None,
) -> RegionCoupling:
    """Test regions with surrogates that have been drawn already.

    ``settings`` holds their ``n_surrogates``, ``seed`` and ``head_seed``, and may hold
    ``alpha``.
    """
    regions = NamedRegions(search.head, atlas, RADIUS)
    settings = {"alpha": 0.05, "tolerance_rad": TOLERANCE} | settings
    return _test_regions(prepared, search, regions, regions.resolve(pairs), settings)


def _test_regions(
    prepared: Prepared,
    search: PairSearch,
    regions: NamedRegions,
    names: list[tuple[str, str]],
    settings: dict[str, Any],
) -> RegionCoupling:
    modes, alpha = Modes(search), settings["alpha"]
    notes = _obstacles(modes, regions, names)
    tested = [pair for pair in names if not notes[pair]]
    asked = [AskedPair.of(modes, *map(regions.members.__getitem__, p)) for p in tested]
    tests = [
        RegionTests(Band(modes, index), asked, alpha)
        for index in track(range(len(search.bands)), "Couplings elsewhere")
    ]
    maxima = np.hstack([one.sizes[1:] for one in tests]).max(axis=1, initial=0)
    rows, left = [], []
    null_values = np.full((len(maxima), len(tests), len(names)), np.nan)
    for index, band in enumerate(track(search.bands, "Regions")):
        test = tests[index]
        test.step_down(maxima, alpha)
        p_values = p_against(maxima, test.sizes[0])
        for column, pair in enumerate(names):
            centres = np.array([regions.centres[name] for name in pair])
            row = _blank_row(band, pair, centres, notes[pair])
            if not notes[pair]:
                number = tested.index(pair)
                numbers, null_values[:, index, column] = _measure(
                    test, number, p_values[number], row["mirrored"], settings
                )
                row |= numbers
            rows.append(row)
        p_left = search.leftover_p(index, test.explanation.explained())
        left.append((band, test.n_elsewhere, p_left, bool(p_left <= alpha)))
    columns = ["band", "n_elsewhere", "p_left", "structure_left"]
    return RegionCoupling(
        table=make_table(rows, {"resolved": bool, "note": str}),
        pairs=names,
        null_values=null_values,
        leftover=pd.DataFrame(left, columns=columns),
        **background_of(prepared, search, settings),
    )


def _obstacles(
    modes: Modes, regions: NamedRegions, names: list[tuple[str, str]]
) -> dict[tuple[str, str], str]:
    """Return why each pair cannot be resolved, or nothing if it can."""
    notes = {}
    for pair in names:
        first, second = (regions.members[name] for name in pair)
        gap = np.linalg.norm(np.subtract(*(regions.centres[name] for name in pair)))
        if any(
            not len(rows) or np.quantile(modes.depths[rows], 0.1) > DEEPEST
            for rows in (first, second)
        ):
            notes[pair] = TOO_DEEP
        elif gap < SHORTEST or len(np.intersect1d(first, second)):
            notes[pair] = TOO_CLOSE
        else:
            notes[pair] = ""
    return notes


def _blank_row(
    band: str, pair: tuple[str, str], centres: np.ndarray, note: str
) -> dict[str, Any]:
    """Return what is known of a pair before it is measured."""
    return {
        "band": band,
        "region1": pair[0],
        "region2": pair[1],
        **{
            f"mni_{axis}{end}_mm": 1000 * value
            for end, centre in zip("12", centres, strict=True)
            for axis, value in zip("xyz", centre, strict=True)
        },
        "distance_mm": 1000 * np.linalg.norm(centres[0] - centres[1]),
        "mirrored": are_mirrored(centres),
        "timing": UNDETERMINED,
        "sign": UNDETERMINED,
        "in_both_halves": False,
        "resolved": not note,
        "note": note,
    }


def _measure(
    test: RegionTests,
    number: int,
    p_value: float,
    mirrored: bool,
    settings: dict[str, Any],
) -> tuple[dict[str, Any], np.ndarray]:
    """Return a pair's numbers in one band, and its value in each surrogate."""
    fit, ends = test.fitted(number)
    if any(fit.places[index].kind != "cortex" for index in ends):
        return {"resolved": False, "note": OUTSIDE}, np.array(np.nan)
    real_parts, is_coupled = test.real_parts(fit, ends), p_value <= settings["alpha"]
    # The excess no longer holds what is in the model.
    is_modelled = number in test.claims
    found = estimate(fit, *ends, None if is_modelled else real_parts)
    spectrum = test.band.modes.search.frequencies[test.band.index], np.nan
    if is_coupled:
        spectrum = coupled_spectrum(fit, ends, found.coherency)
    row = describe_pair(
        fit,
        ends,
        found,
        spectrum=spectrum,
        mirrored=mirrored,
        tolerance=settings["tolerance_rad"],
    )
    if not is_coupled:
        row |= {"timing": UNDETERMINED, "sign": UNDETERMINED, "in_both_halves": False}
    crosses = real_parts[1:] * turns(fit, ends, mirrored).prod()
    return row | {"p_corrected": p_value}, np.clip(crosses / found.scale, -1, 1)
