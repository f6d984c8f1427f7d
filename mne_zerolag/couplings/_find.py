"""Finding which places are coupled, with no question asked beforehand."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from mne_zerolag.couplings._fit import Band, Modes
from mne_zerolag.couplings._results import SourceCouplings
from mne_zerolag.couplings._rows import (
    coupled_spectrum,
    describe_pair,
    likeliest_source,
    make_table,
    turns,
)
from mne_zerolag.couplings._selection import (
    OUTSIDE,
    TOO_CLOSE,
    UNCLEAR,
    Link,
    Selection,
    networks,
)
from mne_zerolag.couplings._setup import Levels, shared_fields
from mne_zerolag.head._model import standard_places
from mne_zerolag.head._named_regions import NamedRegions
from mne_zerolag.model._pair_scan import are_mirrored
from mne_zerolag.model._search import PairSearch
from mne_zerolag.model._surrogates import Sampling
from mne_zerolag.preparation._prepared import Prepared
from mne_zerolag.utils._logging import track


def search_couplings(
    prepared: Prepared,
    search: PairSearch,
    sampling: Sampling,
    levels: Levels,
    regions: NamedRegions | None,
) -> SourceCouplings:
    """Find couplings with a model's scanned surrogates, and name them by regions."""
    modes, alpha = Modes(search.model), levels.alpha
    rows: list[dict[str, Any]] = []
    patterns, left = [], []
    for index, name in enumerate(track(search.model.bands, "Couplings")):
        selection = Selection(Band(modes, index), search)
        selection.grow(alpha)
        links, reasons = selection.links()
        first_number = 1 + max((row["network"] for row in rows), default=0)
        for row, maps in _describe(selection, links, levels.tolerance_rad, regions):
            rows.append(row | {"band": name, "network": row["network"] + first_number})
            patterns.append(maps)
        left.append({"band": name} | _leftover(selection, links, reasons, alpha))
    return SourceCouplings(
        table=make_table(rows, {"network": int, "n_places": int}),
        patterns=np.reshape(patterns, (len(rows), 2, len(modes.whitener))),
        leftover=pd.DataFrame(left),
        **shared_fields(prepared, search, sampling, levels),
    )


def _describe(
    selection: Selection,
    links: list[Link],
    tolerance: float,
    regions: NamedRegions | None,
) -> list[tuple[dict[str, Any], np.ndarray]]:
    """Return each link's row and scalp patterns, network by network, left end first."""
    fit, modes = selection.fit, selection.band.modes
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
        maps = modes.at_channels(selection.places(ends))
        maps *= turns(fit, ends, mirrored)[:, np.newaxis]
        described.append((row | {"p_corrected": link.p_corrected}, maps))
    return sorted(described, key=lambda one: one[0]["network"])


def _leftover(
    selection: Selection, links: list[Link], reasons: list[str], alpha: float
) -> dict[str, Any]:
    """Count what was significant and is no coupling, and test what is left."""
    counts = Counter(reasons)
    for pair in selection.unclear:
        counts[UNCLEAR if all(end.kind == "cortex" for end in pair) else OUTSIDE] += 1
    p_rest = selection.search.leftover_p(selection.band.index, selection.explained())
    p_left = min(p_rest, selection.p_next)
    return {
        "n_couplings": len(links),
        "n_outside_brain": counts[OUTSIDE],
        "n_too_close": counts[TOO_CLOSE],
        "n_unclear": counts[UNCLEAR],
        "p_left": p_left,
        "structure_left": bool(p_left <= alpha or counts[UNCLEAR]),
    }
