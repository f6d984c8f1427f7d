"""A cap that is mirrored or turned, as far as names and blinks can tell."""

from functools import cache

import mne
import numpy as np

from mne_zerolag.head._mesh import unit
from mne_zerolag.sensors._channels import fit_sphere, list_names, metres_per_unit
from mne_zerolag.sensors._findings import Finding

_FEWEST_NAMED = 8
_NAMED_SHARE = 0.8  # BioSemi's A1, C3 and F4 are no 10-20 names
_LARGEST_MISFIT = np.radians(20)
_LARGEST_TURN = 20.0  # degrees
_BLINK_SKEW = 0.8
_BLINK_RUNNER_UP = 0.4
_BLINK_SPREAD = np.radians(45)
_BLINK_TURN = 70.0  # degrees; the eyes' own field reaches to about 55


def check_cap(
    names: list[str], xyz: np.ndarray, slow_moments: np.ndarray
) -> list[Finding]:
    """Hold the positions against the channels' names, or else against the blinks."""
    directions = unit(xyz - fit_sphere(xyz)[0])
    return _against_size(xyz) + (
        _against_names(names, directions)
        or _against_blinks(names, directions, slow_moments)
    )


def _against_size(xyz: np.ndarray) -> list[Finding]:
    if (factor := metres_per_unit(xyz)) == 1:
        return []
    message = (
        "The positions do not have the size of a head in metres, so distances between "
        f"channels are wrong. Multiply them by {factor:g}, as read_recording does."
    )
    return [Finding("units", "note", [], message)]


@cache
def _standard_directions() -> dict[str, np.ndarray]:
    places = mne.channels.make_standard_montage("spherical_1005").get_positions()
    return {name.lower(): unit(xyz) for name, xyz in places["ch_pos"].items()}


def _against_names(names: list[str], directions: np.ndarray) -> list[Finding]:
    standard = _standard_directions()
    rows = [row for row, name in enumerate(names) if name.lower() in standard]
    if len(rows) < max(_FEWEST_NAMED, _NAMED_SHARE * len(names)):
        return []
    usual = np.array([standard[names[row].lower()] for row in rows])
    left, _, right = np.linalg.svd(directions[rows].T @ usual)
    turn = left @ right
    cosines = (usual @ turn.T * directions[rows]).sum(axis=1)
    if np.median(cosines) < np.cos(_LARGEST_MISFIT):
        return []
    angle = _azimuth(turn[:, 1])
    if np.linalg.det(turn) < 0:
        fault = "are a mirror image of where the channels' names belong"
    elif abs(angle) > _LARGEST_TURN:
        fault = f"are turned by {abs(angle):.0f}° from where the names belong"
    else:
        return []
    return [
        Finding(
            "cap",
            "warning",
            [],
            f"The positions {fault}, so sides and directions of pairs are wrong. The "
            "axes must point right (x), to the nose (y) and up (z). Mend the "
            "electrode table, or use a built-in montage.",
        )
    ]


def _against_blinks(
    names: list[str], directions: np.ndarray, slow_moments: np.ndarray
) -> list[Finding]:
    """Look for brief positive waves that neighbours share, far from the eyes."""
    second, third = slow_moments
    top = np.argsort(-third)[:2]
    if (
        (third[top] <= _BLINK_SKEW * second[top] ** 1.5).any()
        or third[top[1]] < _BLINK_RUNNER_UP * third[top[0]]
        or directions[top[0]] @ directions[top[1]] < np.cos(_BLINK_SPREAD)
    ):
        return []
    centre = unit(directions[top].sum(axis=0))
    if centre[2] > 0.6 or abs(_azimuth(centre)) < _BLINK_TURN:
        return []
    channels = [names[row] for row in sorted(top)]
    return [
        Finding(
            "cap",
            "warning",
            channels,
            f"Waves like blinks are largest at {list_names(channels)}, "
            f"{abs(_azimuth(centre)):.0f}° round from the nose. If they are blinks, "
            "the cap or its positions are turned: check the montage. If not, annotate "
            "them as bad.",
        )
    ]


def _azimuth(direction: np.ndarray) -> float:
    """Return degrees from the nose, positive to the right."""
    return float(np.degrees(np.arctan2(direction[0], direction[1])))
