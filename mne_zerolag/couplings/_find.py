"""Finding which places are coupled, with no question asked beforehand."""

from collections import Counter
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.connectivity._phase import TOLERANCE
from mne_zerolag.couplings._model import Band, Modes
from mne_zerolag.couplings._results import SourceCouplings
from mne_zerolag.couplings._rows import (
    are_mirrored,
    coupled_spectrum,
    describe_pair,
    likeliest_source,
    make_table,
    turns,
)
from mne_zerolag.couplings._setup import background_of, check_levels, start_search
from mne_zerolag.couplings._steps import (
    OUTSIDE,
    TOO_CLOSE,
    UNCLEAR,
    Explanation,
    Link,
    networks,
)
from mne_zerolag.head._model import HeadModel, standard_places
from mne_zerolag.head._named_regions import NamedRegions
from mne_zerolag.head._source_regions import RADIUS
from mne_zerolag.preparation._prepared import Prepared, prepare
from mne_zerolag.spectral._bands import Bands
from mne_zerolag.spectral._segments import Recording
from mne_zerolag.surrogates._search import PairSearch
from mne_zerolag.utils._arguments import Rng, resolve_seed
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._logging import Verbose, track, verbose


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
        bands, and the expected share of false ones where there are some.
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
    check_levels(n_surrogates, alpha, tolerance_rad)
    seed = resolve_seed(rng)
    cut: dict[str, Any] = {"tmin": tmin, "tmax": tmax, "duration": duration}
    prepared = prepare(inst, head, bands=bands, mend=mend, ica=ica, rng=seed, **cut)
    search = start_search(prepared, head, n_surrogates, head_error, seed, seed)
    return couplings_of_search(
        prepared,
        search,
        {"n_surrogates": n_surrogates, "seed": seed},
        alpha=alpha,
        tolerance=tolerance_rad,
        atlas=atlas,
    )


def couplings_of_search(
    prepared: Prepared,
    search: PairSearch,
    settings: dict[str, Any],
    *,
    alpha: float = 0.05,
    tolerance: float = TOLERANCE,
    atlas: Any = None,
) -> SourceCouplings:
    """Find couplings with surrogates that have been drawn already.

    ``settings`` holds their ``n_surrogates`` and ``seed``.
    """
    modes = Modes(search)
    regions = None if atlas is None else NamedRegions(search.head, atlas, RADIUS)
    rows: list[dict[str, Any]] = []
    patterns, left = [], []
    for index, name in enumerate(track(search.bands, "Couplings")):
        explanation = Explanation(Band(modes, index))
        explanation.grow(alpha)
        links, reasons = explanation.links()
        first_number = 1 + max((row["network"] for row in rows), default=0)
        for row, maps in _describe(explanation, links, tolerance, regions):
            rows.append(row | {"band": name, "network": row["network"] + first_number})
            patterns.append(maps)
        left.append({"band": name} | _leftover(explanation, links, reasons, alpha))
    return SourceCouplings(
        table=make_table(rows, {"network": int, "n_places": int}),
        patterns=np.reshape(patterns, (len(rows), 2, len(modes.whitener))),
        leftover=pd.DataFrame(left),
        **background_of(
            prepared, search, settings | {"alpha": alpha, "tolerance_rad": tolerance}
        ),
    )


def _describe(
    explanation: Explanation,
    links: list[Link],
    tolerance: float,
    regions: NamedRegions | None,
) -> list[tuple[dict[str, Any], np.ndarray]]:
    """Return each link's row and scalp patterns, network by network, left end first."""
    fit, modes = explanation.fit, explanation.band.modes
    mni = standard_places(modes.head)
    groups = networks(link.ends for link in links)
    described = []
    for link in links:
        points = np.array([fit.places[index].mean(mni) for index in link.ends])
        if points[0, 0] > points[1, 0]:
            link = link.reversed()
        ends, found, mirrored = link.ends, link.estimate, are_mirrored(points)
        spectrum = coupled_spectrum(fit, ends, found.coherency)
        row = describe_pair(
            fit,
            ends,
            found,
            spectrum=spectrum,
            mirrored=mirrored,
            tolerance=tolerance,
        )
        for end, index in zip("12", ends, strict=True):
            source = likeliest_source(fit.places[index], modes.positions)
            named = regions.name_at(source) if regions else None
            row[f"region{end}"] = named or modes.head.source_regions[source]
        number = next(n for n, group in enumerate(groups) if ends[0] in group)
        row |= {"network": number, "n_places": len(groups[number])}
        maps = modes.at_channels(explanation.places(ends))
        maps *= turns(fit, ends, mirrored)[:, np.newaxis]
        described.append((row | {"p_corrected": link.p_corrected}, maps))
    return sorted(described, key=lambda one: one[0]["network"])


def _leftover(
    explanation: Explanation, links: list[Link], reasons: list[str], alpha: float
) -> dict[str, Any]:
    """Count what was significant and is no coupling, and test what is left."""
    counts = Counter(reasons)
    for pair in explanation.unclear:
        counts[UNCLEAR if all(end.kind == "cortex" for end in pair) else OUTSIDE] += 1
    p_rest = explanation.search.leftover_p(
        explanation.band.index, explanation.explained()
    )
    p_left = min(p_rest, explanation.p_next)
    return {
        "n_couplings": len(links),
        "n_outside_brain": counts[OUTSIDE],
        "n_too_close": counts[TOO_CLOSE],
        "n_unclear": counts[UNCLEAR],
        "p_left": p_left,
        "structure_left": bool(p_left <= alpha or counts[UNCLEAR]),
    }
