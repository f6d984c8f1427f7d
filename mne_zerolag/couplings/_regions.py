"""The question asked beforehand: whether given regions are coupled."""

from typing import Any

import numpy as np
import pandas as pd

from mne_zerolag.connectivity._phase import UNDETERMINED
from mne_zerolag.couplings._estimates import estimate
from mne_zerolag.couplings._fit import Band, Modes
from mne_zerolag.couplings._region_tests import AskedPair, RegionTests
from mne_zerolag.couplings._results import RegionCoupling
from mne_zerolag.couplings._rows import (
    coupled_spectrum,
    describe_pair,
    make_table,
    turns,
)
from mne_zerolag.couplings._selection import OUTSIDE, TOO_CLOSE
from mne_zerolag.couplings._setup import Levels, shared_fields
from mne_zerolag.head._named_regions import NamedRegions
from mne_zerolag.model import _tuning as tuning
from mne_zerolag.model._pair_scan import are_mirrored
from mne_zerolag.model._search import PairSearch
from mne_zerolag.model._surrogates import Sampling
from mne_zerolag.preparation._prepared import Prepared
from mne_zerolag.stats._p_values import p_against
from mne_zerolag.utils._logging import track

TOO_DEEP = "too deep"


def measure_regions(
    prepared: Prepared,
    search: PairSearch,
    sampling: Sampling,
    levels: Levels,
    regions: NamedRegions,
    names: list[tuple[str, str]],
) -> RegionCoupling:
    """Test pairs of regions with a model's scanned surrogates."""
    modes, alpha = Modes(search.model), levels.alpha
    notes = _obstacles(modes, regions, names)
    tested = [pair for pair in names if not notes[pair]]
    asked = [AskedPair.of(modes, *map(regions.members.__getitem__, p)) for p in tested]
    tests = [
        RegionTests(Band(modes, index), search, asked, alpha)
        for index in track(range(len(search.model.bands)), "Couplings elsewhere")
    ]
    maxima = np.hstack([one.sizes[1:] for one in tests]).max(axis=1, initial=0)
    rows, left = [], []
    null_values = np.full((len(maxima), len(tests), len(names)), np.nan)
    for index, band in enumerate(track(search.model.bands, "Regions")):
        test = tests[index]
        test.step_down(maxima, alpha)
        p_values = p_against(maxima, test.sizes[0])
        for column, pair in enumerate(names):
            centres = np.array([regions.centres[name] for name in pair])
            row = _blank_row(band, pair, centres, notes[pair])
            if not notes[pair]:
                number = tested.index(pair)
                numbers, null_values[:, index, column] = _measure(
                    test, number, p_values[number], row["mirrored"], levels
                )
                row |= numbers
            rows.append(row)
        p_left = search.leftover_p(index, test.selection.explained())
        left.append((band, test.n_elsewhere, p_left, bool(p_left <= alpha)))
    columns = ["band", "n_elsewhere", "p_left", "structure_left"]
    return RegionCoupling(
        table=make_table(rows, {"resolved": bool, "note": str}),
        pairs=names,
        null_values=null_values,
        leftover=pd.DataFrame(left, columns=columns),
        **shared_fields(prepared, search, sampling, levels),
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
            not len(rows) or np.quantile(modes.depths[rows], 0.1) > tuning.DEEPEST
            for rows in (first, second)
        ):
            notes[pair] = TOO_DEEP
        elif gap < tuning.SHORTEST_PAIR or len(np.intersect1d(first, second)):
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
        "gyrus1": "",
        "gyrus2": "",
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
    levels: Levels,
) -> tuple[dict[str, Any], np.ndarray]:
    """Return a pair's numbers in one band, and its value in each surrogate."""
    fit, ends = test.fitted(number)
    if any(fit.places[index].kind != "cortex" for index in ends):
        return {"resolved": False, "note": OUTSIDE}, np.array(np.nan)
    real_parts, is_coupled = test.real_parts(fit, ends), p_value <= levels.alpha
    # The excess no longer holds what is in the model.
    is_modelled = number in test.matches
    found = estimate(fit, *ends, None if is_modelled else real_parts)
    spectrum = test.band.modes.model.recording.frequencies[test.band.index], np.nan
    if is_coupled:
        spectrum = coupled_spectrum(fit, ends, found.coherency)
    row = describe_pair(
        fit,
        ends,
        found,
        spectrum=spectrum,
        mirrored=mirrored,
        tolerance=levels.tolerance_rad,
    )
    if not is_coupled:
        row |= {"timing": UNDETERMINED, "sign": UNDETERMINED, "in_both_halves": False}
    crosses = real_parts[1:] * turns(fit, ends, mirrored).prod()
    return row | {"p_corrected": p_value}, np.clip(crosses / found.scale, -1, 1)
