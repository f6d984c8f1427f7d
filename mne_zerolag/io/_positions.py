"""Giving a recording's channels their names and positions."""

import itertools
import re
from collections.abc import Collection
from pathlib import Path

import mne
import numpy as np
from mne.channels import DigMontage
from mne.io.constants import FIFF

from mne_zerolag.io._bids import electrode_tables
from mne_zerolag.io._electrodes import (
    contact_tables,
    read_frame,
    read_table_and_frame,
    to_ras,
)
from mne_zerolag.io._montages import (
    DEFAULT_MONTAGE,
    Montage,
    builtin_name,
    from_table,
    read_montage,
    standard_montage,
)
from mne_zerolag.sensors._channels import (
    ELECTRODE_TYPES,
    channel_types,
    fit_sphere,
    known_positions,
    list_names,
    metres_per_unit,
)
from mne_zerolag.sensors._names import (
    biosemi_size,
    biosemi_wiring,
    bipolar_names,
    electrode_like,
    has_scalp_names,
    match_contacts,
    match_names,
    net_size,
)
from mne_zerolag.spectral._segments import Recording
from mne_zerolag.utils._logging import warn

__all__ = [
    *("MONTAGE_SUFFIXES", "MissingPositionsError", "Montage", "position_files"),
    *("rename", "set_positions", "unplaced_eeg"),
]

#: Each of EGI's nets with its vertex.
_EGI_NETS = {32: "32", 64: "65_1.0", 128: "129", 256: "257"}
_WITHOUT_VERTEX = {"64_1.0": 64, "128": 128, "256": 256}
#: What MNE calls a digitiser's points.
_NAMELESS = re.compile(r"EEG ?\d{3}")
_FEWEST_TO_JUDGE = 8
#: A cap fits its names if half of it is within this angle of the standard places.
_FITTING_ANGLE = np.radians(25)
_HEAD_CENTRE = np.array([0.0, 0.0, 0.04])


class MissingPositionsError(ValueError):
    """The channels' positions are unknown; a montage or table would supply them."""


def set_positions(
    inst: Recording,
    path: Path,
    montage: Montage,
    electrodes: str | Path | None,
    notes: list[str],
    ignored: Collection[str] = (),
) -> None:
    """Rename and place the electrodes in place, noting what was assumed.

    The ``ignored`` channels need no position.
    """
    if montage is not None and electrodes is not None:
        raise ValueError("Give a montage or an electrode table, not both.")
    types = channel_types(inst.info)
    given = montage is not None or electrodes is not None
    names = [n for n in types if types[n] in (ELECTRODE_TYPES if given else ("eeg",))]
    if not given:
        _place_contacts(inst, path, notes)
    if not names:
        return
    scalp = [name for name in names if types[name] == "eeg"]
    if electrodes is not None:
        chosen, source = from_table(Path(electrodes).expanduser(), path)
    else:
        chosen, source = read_montage(
            _with_vertex(montage if given else _guess(scalp), scalp)
        )
    matched = _match(scalp, chosen, ignored, notes)
    free = [name for name in chosen.ch_names if name not in matched.values()]
    matched |= match_contacts([name for name in names if name not in scalp], free)
    judged = [name for name in scalp or names if name not in ignored]
    if not given:
        origin = _use_bids_table(inst, path, scalp, notes) or "the file"
        own = [name for name in judged if name in _placed(inst.info)]
        if len(own) >= len(matched.keys() & judged) and _is_enough(own, judged):
            notes.append(f"Electrode positions are those of {origin}.")
            if _is_enough(matched, judged) and source.endswith(DEFAULT_MONTAGE):
                _rename(inst, matched, notes)
            return _straighten(inst, notes)
        if own:
            notes.append(f"The positions of {origin} cover only {len(own)} channels.")
    if not _is_enough(matched, judged):
        if not (order := _in_order(scalp, chosen, source, notes)):
            raise _unmatched_error(judged, chosen, source, given)
        matched = order
    if all(_NAMELESS.fullmatch(name) for name in chosen.ch_names):
        _set_montage(inst, chosen, {new: old for old, new in matched.items()})
    else:
        _rename(inst, matched, notes)
        _set_montage(inst, chosen)
    notes.append(f"Electrode positions come from {source}.")
    if given and not builtin_name(montage):
        _straighten(inst, notes)


def _is_enough(placed: Collection[str], names: list[str]) -> bool:
    """Tell whether half of the electrodes are placed; Snore or Battery is none."""
    count = sum(name in placed for name in names)
    rest = [name for name in electrode_like(names) if name not in placed]
    return count >= min(len(names) / 2, max(2, len(rest)))


def unplaced_eeg(info: mne.Info) -> list[str]:
    """Return the scalp channels that have no position."""
    placed, types = _placed(info), channel_types(info)
    return [name for name in types if types[name] == "eeg" and name not in placed]


def _placed(info: mne.Info) -> set[str]:
    return set(np.array(info.ch_names)[~np.isnan(known_positions(info)[:, 0])])


def _guess(names: list[str]) -> str:
    if size := biosemi_size(names):
        return f"biosemi{size}"
    if size := net_size(names):
        bare = {number: name for name, number in _WITHOUT_VERTEX.items()}
        return f"GSN-HydroCel-{bare.get(size, size)}"
    return DEFAULT_MONTAGE


def _with_vertex(montage: Montage, names: list[str]) -> Montage:
    """Take the net that has a vertex electrode, if the recording has one."""
    net = (builtin_name(montage) or "").removeprefix("GSN-HydroCel-")
    if net not in _WITHOUT_VERTEX:
        return montage
    fuller = f"GSN-HydroCel-{_EGI_NETS[_WITHOUT_VERTEX[net]]}"
    matched = match_names(names, standard_montage(fuller).ch_names)
    return fuller if "Cz" in matched.values() else montage


def _match(
    names: list[str], montage: DigMontage, ignored: Collection[str], notes: list[str]
) -> dict[str, str]:
    """Match by name, or by socket if the montage holds one of BioSemi's small caps."""
    size = biosemi_size(names) or 0
    if 0 < size <= 64 and not biosemi_size(montage.ch_names):
        wiring = biosemi_wiring(size)
        places = match_names(list(wiring.values()), montage.ch_names)
        if len(places) > 0.75 * size:
            notes.append(
                "The channels are named after sockets, and BioSemi's standard "
                f"{size}-channel cap was assumed."
            )
            sockets = match_names(names, list(wiring))
            return {
                n: places[wiring[s]] for n, s in sockets.items() if wiring[s] in places
            }
    try:
        return match_names(names, montage.ch_names)
    except ValueError:  # two stand for one electrode, unless one of them is ignored
        return match_names([n for n in names if n not in ignored], montage.ch_names)


def _in_order(
    names: list[str], montage: DigMontage, source: str, notes: list[str]
) -> dict[str, str]:
    """Give a digitiser's nameless points the channels' names, if the counts agree."""
    is_nameless = all(_NAMELESS.fullmatch(name) for name in montage.ch_names)
    points = [name for name in montage.ch_names if name != "EEG000"]
    if not is_nameless or len(points) != len(names):
        return {}
    notes.append(
        f"The points of {source} have no names, and are taken in the order of the "
        "channels. If that is wrong, give a table of name, x, y and z."
    )
    warn(notes[-1])
    return dict(zip(names, points, strict=True))


def _use_bids_table(
    inst: Recording, path: Path, names: list[str], notes: list[str]
) -> str | None:
    """Place the channels by the best of the recording's BIDS tables, and name it."""
    ranks = {"ears": 0, "template": 1}
    tables = electrode_tables(path)
    for table in sorted(
        tables, key=lambda t: ranks.get(read_frame(t, path)[0].origin, 2)
    ):
        try:
            montage, source = from_table(table, path)
            matched = match_names(names, montage.ch_names)
        except ValueError as error:
            notes.append(f"A BIDS table was not used: {error}")
            continue
        if _is_enough(matched, names):
            _set_montage(inst, montage, {new: old for old, new in matched.items()})
            return source
    return None


def _place_contacts(inst: Recording, path: Path, notes: list[str]) -> None:
    """Give intracranial contacts the coordinates of their best BIDS table."""
    types = channel_types(inst.info)
    names = [name for name in types if types[name] in ELECTRODE_TYPES[1:]]
    for file in contact_tables(path) if names else []:
        try:
            table, frame = read_table_and_frame(file, path)
        except ValueError as error:
            notes.append(f"A BIDS table was not used: {error}")
            continue
        places = table.set_index("name")[["x", "y", "z"]]
        if matched := match_contacts(names, list(places.index)):
            for name, row in matched.items():
                inst.info["chs"][inst.ch_names.index(name)]["loc"][:3] = places.loc[row]
            notes.append(f"Contacts are placed by the table {file.name}, {frame}.")
            return


def _set_montage(
    inst: Recording, montage: DigMontage, names: dict[str, str] | None = None
) -> None:
    if names is not None:
        points = montage.get_positions()
        places = points.pop("ch_pos")
        places = {new: places[old] for old, new in names.items()}
        montage = mne.channels.make_dig_montage(places, **points)
    for channel in inst.info["chs"]:
        if channel["kind"] == FIFF.FIFFV_EEG_CH:
            channel["loc"][3:6] = 0  # MNE would keep the old place of the reference
            channel["coord_frame"] = FIFF.FIFFV_COORD_HEAD
    inst.set_montage(montage, on_missing="ignore", verbose="error")


def rename(inst: Recording, changes: dict[str, str]) -> None:
    """Rename channels, also in the annotations of Epochs, which MNE forgets."""
    inst.rename_channels(changes, verbose="error")
    if isinstance(inst, mne.BaseEpochs) and inst.annotations is not None:
        marked = inst.annotations.ch_names
        for row, names in enumerate(marked):
            marked[row] = tuple(changes.get(name, name) for name in names)


def _rename(inst: Recording, matched: dict[str, str], notes: list[str]) -> None:
    changes = {old: new for old, new in matched.items() if old != new}
    if changes:
        # One that is left out may have the spelling that another is to get.
        taken = (set(inst.ch_names) - set(changes)) & set(changes.values())
        rename(inst, changes | {name: f"{name} (unused)" for name in taken})
        shown = list_names((f"{old} as {new}" for old, new in changes.items()), 4)
        notes.append(f"Channel names were matched to the montage: {shown}.")


def _straighten(inst: Recording, notes: list[str]) -> None:
    """Bring the positions into metres and the head's frame, if they are not."""
    info, placed = inst.info, _placed(inst.info)
    chs = [ch for ch in info["chs"] if ch["ch_name"] in placed]
    chs = [ch for ch in chs if ch["kind"] == FIFF.FIFFV_EEG_CH]
    names, xyz = [ch["ch_name"] for ch in chs], np.array([ch["loc"][:3] for ch in chs])
    if not chs or not (has_scalp_names(names) or _is_cap(xyz)):
        return
    scale = metres_per_unit(xyz)
    if scale != 1:
        notes.append(f"The positions fit a head only if scaled by {scale:g}, and were.")
    axes = _axes_by_names(names, xyz, notes)
    xyz = to_ras(scale * xyz, axes)
    if (shift := _shift_to_head(xyz)).any():
        notes.append(
            f"The origin of the positions is {1e3 * np.linalg.norm(shift):.0f} mm from "
            "that of a head, and was moved."
        )
    in_head = all(
        one["coord_frame"] == FIFF.FIFFV_COORD_HEAD
        for one in [*chs, *(info["dig"] or [])]
    )
    if scale == 1 and axes == "RAS" and not shift.any() and in_head:
        return
    # The fiducials are left behind: they need not share the electrodes' fault.
    places = dict(zip(info.ch_names, known_positions(info), strict=True))
    places = {
        name: to_ras(scale * places[name], axes) + shift
        for name, kind in channel_types(info).items()
        if name in placed and kind in ELECTRODE_TYPES
    }
    _set_montage(inst, mne.channels.make_dig_montage(places, coord_frame="head"))


def _is_cap(xyz: np.ndarray) -> bool:
    """Tell electrodes that cover a sphere from an implant that a file calls EEG."""
    centre, radius = fit_sphere(xyz)
    is_round = np.linalg.norm(xyz - centre, axis=1).std() < 0.15 * radius
    return bool(is_round and np.sort(np.ptp(xyz, axis=0))[1] > radius)


def _axes_by_names(names: list[str], xyz: np.ndarray, notes: list[str]) -> str:
    """Return where a cap's axes point, if its names are those of a standard one."""
    standard = standard_montage(_guess(names))
    try:
        matched = match_names(names, standard.ch_names)
    except ValueError:
        return "RAS"
    if len(matched) < max(_FEWEST_TO_JUDGE, len(names) / 2):
        return "RAS"
    places = standard.get_positions()["ch_pos"]
    own = xyz[[names.index(name) for name in matched]]
    usual = np.array([places[name] for name in matched.values()])
    own, usual = (points - points.mean(axis=0) for points in (own, usual))

    def misfit(axes: str) -> float:
        turned = to_ras(own, axes)
        sizes = np.linalg.norm(turned, axis=1) * np.linalg.norm(usual, axis=1)
        cosines = np.sum(turned * usual, axis=1) / np.maximum(sizes, 1e-300)
        return float(np.median(np.arccos(cosines.clip(-1, 1))))

    codes = [
        "".join(letters)
        for order in itertools.permutations(("RL", "AP", "SI"))
        for letters in itertools.product(*order)
    ]
    best = min(codes, key=misfit)
    if not misfit(best) < _FITTING_ANGLE or misfit("RAS") < 1.6 * _FITTING_ANGLE:
        return "RAS"
    if best == "LAS":  # a true record of a cap that was wired the wrong way round?
        notes.append(
            "The positions mirror those that the channels' names have on a standard "
            "cap, so left and right may be exchanged. Correct the sign of x, or the "
            "names."
        )
        warn(notes[-1])
        return "RAS"
    notes.append(
        f"By the channels' names the axes of the positions are {best}, not RAS (x "
        "right, y to the nose, z up). They were turned."
    )
    return best


def _shift_to_head(xyz: np.ndarray) -> np.ndarray:
    """Return what centres a whole cap whose origin is a scanner's or a digitiser's."""
    if len(xyz) >= 2 * _FEWEST_TO_JUDGE and np.ptp(xyz, axis=0)[:2].min() > 0.12:
        shift = _HEAD_CENTRE - fit_sphere(xyz)[0]
        if abs(shift[0]) > 0.015 or np.linalg.norm(shift) > 0.08:
            return shift
    return np.zeros(3)


def _unmatched_error(
    names: list[str], montage: DigMontage, source: str, given: bool
) -> ValueError:
    known = match_names(names, montage.ch_names)
    unmatched = [name for name in electrode_like(names) or names if name not in known]
    unmatched = unmatched or [name for name in names if name not in known]
    if len(bipolar := bipolar_names(unmatched, montage.ch_names)) > len(unmatched) / 2:
        return ValueError(
            f"The channels are bipolar ({list_names(bipolar, 4)}), and too few to give "
            "the potentials of their electrodes. Export the recording against one "
            "common reference."
        )
    where = (
        f"{source}, which has {list_names(montage.ch_names, 4)}"
        if given
        else "any built-in montage, and the file has no positions"
    )
    return MissingPositionsError(
        f"The positions of the electrodes are unknown: {list_names(unmatched, 6)} are "
        f"not in {where}. Give a montage (--montage) or a table of name, x, y and z "
        "(--electrodes) with these names, or name the channels to use (--channels)."
    )
