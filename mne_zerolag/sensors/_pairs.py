"""Channel pairs chosen by their geometry."""

from collections.abc import Sequence
from typing import TypeAlias

import mne
import numpy as np
import pandas as pd

from mne_zerolag.sensors._channels import (
    Picks,
    fit_sphere,
    known_positions,
    pick_info,
    pick_names,
    positions,
    rows_by_name,
)
from mne_zerolag.utils._arguments import check_number, check_option
from mne_zerolag.utils._docs import fill_doc

Pairs: TypeAlias = pd.DataFrame | Sequence[tuple[str, str]]

_STEP_DEG = 10
_ANGLES = {"IH": [0], "AP": [90], "rotated": list(range(0, 180, _STEP_DEG))}
# An electrode this close to the mirror line, in electrode spacings, lies on it.
_ON_LINE = 0.25


@fill_doc
def make_pairs(
    info: mne.Info, kind: str | float = "all", *, picks: Picks = None
) -> pd.DataFrame:
    """List channel pairs that mirror each other across a line through the vertex.

    Each electrode is reflected across the line and paired with the electrode nearest
    to its image, if the two choose each other and their pair crosses the line within
    5° of a right angle.

    Parameters
    ----------
    info : mne.Info
        Channels with positions. Bad channels are left out.
    kind : str | float
        ``"IH"`` for interhemispheric (left–right) pairs, ``"AP"`` for anteroposterior
        ones, an orientation in degrees (0 is IH, 90 is AP), ``"rotated"`` for the
        pairs of all 18 orientations in steps of 10°, or ``"all"`` for every pair.
    picks : str | array-like | slice | None
        Channels to pair. ``None`` is every good data channel.

    Returns
    -------
    pairs : pandas.DataFrame
        One row a pair: ``ch1``, ``ch2``, the straight ``distance_mm``, and
        ``orientation_deg`` seen from above, from 0 up to 180, counter-clockwise.
        In mirrored pairs ``ch1`` is the left channel, or in AP pairs the front one.

    See Also
    --------
    compute_zerolag

    References
    ----------
    %(scalp_paper)s

    Examples
    --------
    >>> raw, _ = zl.demo_recording()
    >>> pairs = zl.make_pairs(raw.info, "IH")
    """
    if not isinstance(info, mne.Info):
        raise TypeError(f"info must be an mne.Info, got {type(info).__name__}.")
    if isinstance(kind, str):
        check_option("kind", kind, [*_ANGLES, "all"])
    cap = pick_info(info, pick_names(info))
    picked = pick_info(info, pick_names(info, picks))
    xyz = positions(picked)
    # The projection rests on the whole cap, so that picks do not turn a pair.
    flat = _project(xyz, cap)
    if kind == "all":
        first, second = np.triu_indices(len(xyz), 1)
    else:
        angles = (
            _ANGLES[kind] if isinstance(kind, str) else [check_number("kind", kind)]
        )
        found = [_mirrored(flat, angle % 180) for angle in angles]
        first, second = np.concatenate(found, axis=1)
    names = np.array(picked.ch_names, dtype=object)
    return pd.DataFrame(
        {
            "ch1": names[first],
            "ch2": names[second],
            "distance_mm": 1e3 * np.linalg.norm(xyz[first] - xyz[second], axis=1),
            "orientation_deg": _orientation(flat[second] - flat[first]),
        }
    )


def flat_positions(info: mne.Info) -> np.ndarray:
    """Return (n, 2) positions seen from above, in radians from the vertex."""
    return _project(positions(info), info)


def pair_rows(pairs: Pairs, ch_names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of each pair's first and second channel."""
    if isinstance(pairs, pd.DataFrame):
        if not {"ch1", "ch2"} <= set(pairs.columns):
            raise ValueError("A table of pairs needs the columns ch1 and ch2.")
        listed = list(zip(pairs["ch1"].tolist(), pairs["ch2"].tolist(), strict=True))
    else:
        listed = list(pairs)
    if any(isinstance(pair, str) or len(pair) != 2 for pair in listed):
        raise TypeError(
            "pairs must be a table from make_pairs or a list of two names each, as "
            f"in [('C3', 'C4')], got {pairs!r}."
        )
    first = rows_by_name((pair[0] for pair in listed), ch_names, "this result")
    second = rows_by_name((pair[1] for pair in listed), ch_names, "this result")
    return first, second


def pair_table(info: mne.Info, pairs: Pairs | None = None) -> pd.DataFrame:
    """Return ``ch1, ch2, distance_mm``; the distance is NaN without positions."""
    if pairs is None:
        first, second = np.triu_indices(info["nchan"], 1)
    else:
        first, second = pair_rows(pairs, info.ch_names)
    names, xyz = np.array(info.ch_names, dtype=object), known_positions(info)
    distance = 1e3 * np.linalg.norm(xyz[first] - xyz[second], axis=1)
    return pd.DataFrame(
        {"ch1": names[first], "ch2": names[second], "distance_mm": distance}
    )


def _project(xyz: np.ndarray, cap: mne.Info) -> np.ndarray:
    """Project azimuthally about the vertex, keeping distances from it."""
    known = known_positions(cap)
    placed = ~np.isnan(known[:, 0])
    centre, radius = fit_sphere(known[placed])
    if placed.sum() < 8 or not 0.04 < radius < 0.15:  # too little of a head to fit
        centre = np.array([0.0, 0.0, 0.04])
    centre[0] = 0.0  # the head frame's own midline
    names = [name.lower() for name in cap.ch_names]
    tilt = 0.0
    if "cz" in names and placed[names.index("cz")]:
        _, forward, up = known[names.index("cz")] - centre
        tilt = np.arctan2(forward, up)
    x, y, z = (xyz - centre).T
    y, z = y * np.cos(tilt) - z * np.sin(tilt), y * np.sin(tilt) + z * np.cos(tilt)
    polar, azimuth = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    return polar[:, np.newaxis] * np.column_stack([np.cos(azimuth), np.sin(azimuth)])


def _orientation(steps: np.ndarray) -> np.ndarray:
    degrees = np.degrees(np.arctan2(steps[:, 1], steps[:, 0]))
    return np.round(degrees, 9) % 180


def _mirrored(flat: np.ndarray, angle: float) -> np.ndarray:
    """Return (2, n_pairs) rows of the pairs that run along an angle."""
    if len(flat) < 2:
        return np.empty((2, 0), dtype=int)
    direction = np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
    if angle >= 90:
        direction = -direction
    apart = np.linalg.norm(flat[:, np.newaxis] - flat, axis=-1)
    spacing = min(np.median(np.sort(apart, axis=1)[:, 1]), 0.6)
    side = flat @ direction
    images = flat - 2 * np.outer(side, direction)
    misses = np.linalg.norm(images[:, np.newaxis] - flat, axis=-1)
    partner, own = misses.argmin(axis=1), np.arange(len(flat))
    turn = (_orientation(flat[partner] - flat) - angle + _STEP_DEG / 2) % 180
    keep = (
        (partner[partner] == own)
        & (side < -_ON_LINE * spacing)
        & (side[partner] > _ON_LINE * spacing)
        & (misses[own, partner] < 0.75 * spacing)
        & (turn < _STEP_DEG)
    )
    return np.array([own[keep], partner[keep]])
