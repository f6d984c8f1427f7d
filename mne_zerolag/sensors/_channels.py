"""Choosing channels, and the one place where arrays are joined by name."""

from collections.abc import Iterable, Sequence
from numbers import Integral

import mne
import numpy as np

from mne_zerolag.sensors._names import respell
from mne_zerolag.utils._logging import logger

Picks = str | slice | Sequence[str] | Sequence[int] | np.ndarray | None

ELECTRODE_TYPES = ("eeg", "seeg", "ecog", "dbs")
DATA_TYPES = (*ELECTRODE_TYPES, "csd", "mag", "grad")
#: With fewer channels, results say that their places are coarse.
FEW_CHANNELS = 30
HEAD_RADIUS = 0.095
_HEAD_RADII = (0.03, 0.3)
_TYPE_GROUPS = {"meg": ("mag", "grad"), "data": DATA_TYPES}


def list_names(names: Iterable[str], most: int = 12) -> str:
    """Join names for a message, cutting a long list short."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def channel_types(info: mne.Info) -> dict[str, str]:
    """Map each channel's name to its type."""
    return dict(zip(info.ch_names, info.get_channel_types(), strict=True))


def pick_names(info: mne.Info, picks: Picks = None) -> list[str]:
    """Return the good channels that ``picks`` asks for, in the order asked.

    ``None`` is every data channel. Bad channels are always left out.
    """
    asked = _expand(info, "data" if picks is None else picks)
    if len(set(asked)) < len(asked):
        twice = sorted({name for name in asked if asked.count(name) > 1})
        raise ValueError(f"picks names {list_names(twice)} twice. Name each once.")
    names = [name for name in asked if name not in info["bads"]]
    if not names:
        raise ValueError(
            f"No good channel matches picks={picks!r}. The recording has the types "
            f"{list_names(info.get_channel_types(unique=True))} and "
            f"{len(info['bads'])} bad channels: set the types with "
            "set_channel_types, or change picks."
        )
    return names


def log_left_out(info: mne.Info, picks: Picks) -> None:
    """Name the channels that ``pick_names`` leaves out unasked."""
    asked = _expand(info, "data" if picks is None else picks)
    if bad := [name for name in asked if name in info["bads"]]:
        logger.info(f"Leaving out channels marked bad: {', '.join(bad)}")
    if picks is None and (other := [n for n in info.ch_names if n not in asked]):
        logger.info(f"Leaving out channels without brain data: {', '.join(other)}")


def _expand(info: mne.Info, picks: Picks) -> list[str]:
    if isinstance(picks, slice):
        return list(info.ch_names[picks])
    types = channel_types(info)
    known_types = mne.io.get_channel_type_constants(include_defaults=True)
    names: list[str] = []
    for pick in np.atleast_1d(np.asarray(picks, dtype=object)):
        if isinstance(pick, Integral) and not isinstance(pick, bool):
            if not -len(types) <= int(pick) < len(types):
                raise ValueError(
                    f"picks holds the index {pick}, but there are {len(types)} "
                    "channels."
                )
            names.append(info.ch_names[int(pick)])
        elif not isinstance(pick, str):
            raise TypeError(f"picks must hold names, types or indices, got {pick!r}.")
        elif pick in types:
            names.append(str(pick))
        elif pick == "all":
            names += info.ch_names
        elif pick in _TYPE_GROUPS or pick in known_types:
            wanted = _TYPE_GROUPS.get(pick, (pick,))
            names += [name for name, kind in types.items() if kind in wanted]
        elif types.get(spelt := respell([pick], info.ch_names)[0]) == "eeg":
            names.append(spelt)
        else:
            raise ValueError(
                f"picks holds {pick!r}, which is neither a channel nor a channel "
                f"type. The channels are {list_names(info.ch_names)}."
            )
    return names


def rows_by_name(
    wanted: Iterable[str], available: Sequence[str], where: str
) -> np.ndarray:
    """Return the row of each wanted name among the available ones."""
    rows = {name: row for row, name in enumerate(available)}
    wanted = list(wanted)
    if missing := [str(name) for name in dict.fromkeys(wanted) if name not in rows]:
        raise ValueError(
            f"Not in {where}: {list_names(missing)}. It has "
            f"{list_names(available)}. Check the spelling, or leave these out."
        )
    return np.array([rows[name] for name in wanted], dtype=np.int64)


def pick_info(info: mne.Info, names: Iterable[str]) -> mne.Info:
    """Return a copy of ``info`` with these channels, in this order."""
    rows = rows_by_name(names, info.ch_names, "the recording")
    return mne.pick_info(info, rows, verbose="error")


def known_positions(info: mne.Info) -> np.ndarray:
    """Return (n_channels, 3) positions in metres, NaN where there is none."""
    xyz = np.array([ch["loc"][:3] for ch in info["chs"]], dtype=float)
    xyz[~np.isfinite(xyz).all(axis=1) | ~xyz.any(axis=1)] = np.nan
    return xyz


def positions(info: mne.Info) -> np.ndarray:
    """Return (n_channels, 3) positions in metres, or refuse if one is missing."""
    xyz = known_positions(info)
    if missing := [info.ch_names[row] for row in np.flatnonzero(np.isnan(xyz[:, 0]))]:
        raise ValueError(
            f"These channels have no position: {list_names(missing)}. Give a "
            "montage or an electrode table, or mark them as bad."
        )
    return xyz


def fit_sphere(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the centre and radius of the least-squares sphere through points."""
    mean = points.mean(axis=0)
    centred = points - mean
    design = np.column_stack([2 * centred, np.ones(len(points))])
    solution = np.linalg.lstsq(design, (centred**2).sum(axis=1), rcond=1e-6)[0]
    centre = solution[:3]
    return centre + mean, float(np.sqrt(solution[3] + centre @ centre))


def metres_per_unit(cap: np.ndarray) -> float:
    """Return the factor that gives scalp positions the size of a head, usually 1."""
    distances = np.linalg.norm(cap, axis=1)
    if not len(cap) or _HEAD_RADII[0] < np.median(distances) < _HEAD_RADII[1]:
        return 1.0
    if np.allclose(distances, 1, atol=0.05):  # a unit sphere
        return HEAD_RADIUS
    # The origin may lie far from the head.
    size = fit_sphere(cap)[1] if len(cap) >= 8 else np.median(distances)
    return float(10.0 ** np.round(np.log10(HEAD_RADIUS / size))) if size > 0 else 1.0
