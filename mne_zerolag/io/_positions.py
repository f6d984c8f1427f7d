"""Giving a recording's channels their names and positions."""

import re
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np

from mne_zerolag.io._electrodes import read_electrodes
from mne_zerolag.sensors._channels import (
    ELECTRODE_TYPES,
    channel_types,
    known_positions,
    list_names,
)
from mne_zerolag.sensors._names import bipolar_names, match_names, split_names
from mne_zerolag.spectral._segments import Recording

Montage: TypeAlias = str | Path | mne.channels.DigMontage | None

_DEFAULT_MONTAGE = "fsaverage_1005"
_FIDUCIALS = {"nasion": ("nasion", "nas", "nz", "fidnz"), "lpa": ("lpa", "fidt9")}
_FIDUCIALS["rpa"] = ("rpa", "fidt10")
_BIOSEMI_SIZES = (256, 160, 128, 64, 32, 16)
_EGI_NETS = {32: "32", 64: "64_1.0", 65: "65_1.0", 128: "128", 129: "129", 256: "256"}
_EGI_NETS[257] = "257"


class MissingPositionsError(ValueError):
    """The channels' positions are unknown; a montage or table would supply them."""


def set_positions(
    inst: Recording, montage: Montage, electrodes: str | Path | None, notes: list[str]
) -> None:
    """Rename and place the electrodes in place, noting what was assumed."""
    if montage is not None and electrodes is not None:
        raise ValueError("Give a montage or an electrode table, not both.")
    types = channel_types(inst.info)
    given = montage is not None or electrodes is not None
    wanted = ELECTRODE_TYPES if given else ("eeg",)
    names = [name for name in types if types[name] in wanted]
    if not names:
        return
    if electrodes is not None:
        chosen, source = _from_table(Path(electrodes))
    elif montage is not None:
        chosen, source = _from_montage(montage)
    else:
        source = _guess_montage(names)
        chosen, source = _from_montage(source)
    matched = _match(names, chosen, notes)
    own = [name for name in names if name in _placed(inst.info)]
    if not given and len(own) >= max(len(matched), len(names) / 2):
        notes.append("Electrode positions are those stored in the file.")
        if len(matched) >= len(names) / 2 and source.endswith(_DEFAULT_MONTAGE):
            _rename(inst, matched, notes)
        return
    scalp = [name for name in names if types[name] == "eeg"] or names
    if sum(name in matched for name in scalp) < len(scalp) / 2:
        raise _unmatched_error(
            [n for n in scalp if n not in matched], chosen, source, given
        )
    _rename(inst, matched, notes)
    inst.set_montage(chosen, on_missing="ignore", verbose="error")
    notes.append(f"Electrode positions come from {source}.")
    if own and not given:
        notes.append(f"The file's own positions cover only {len(own)} channels.")


def unplaced_eeg(info: mne.Info) -> list[str]:
    """Return the scalp channels that have no position."""
    placed = _placed(info)
    return [
        n
        for n, kind in channel_types(info).items()
        if kind == "eeg" and n not in placed
    ]


def _placed(info: mne.Info) -> set[str]:
    return set(np.array(info.ch_names)[~np.isnan(known_positions(info)[:, 0])])


def _from_table(path: Path) -> tuple[mne.channels.DigMontage, str]:
    table = read_electrodes(path)
    source = f"the table {path.name}, read in {table.attrs['unit']}"
    table = table.dropna(subset="x")
    places = dict(zip(table["name"], table[["x", "y", "z"]].to_numpy(), strict=True))
    fiducials = {
        point: place
        for point, spellings in _FIDUCIALS.items()
        for name, place in places.items()
        if name.casefold() in spellings
    }
    if len(fiducials) == 3:
        return mne.channels.make_dig_montage(places, **fiducials), source
    source += ", with x to the right, y to the nose and z up"
    return mne.channels.make_dig_montage(places, coord_frame="head"), source


def _from_montage(montage: Montage) -> tuple[mne.channels.DigMontage, str]:
    if isinstance(montage, mne.channels.DigMontage):
        return montage.copy(), "the given montage"
    if not isinstance(montage, str | Path):
        raise TypeError(
            f"montage must be a name, a file or a DigMontage, got {montage!r}."
        )
    builtin = {name.casefold(): name for name in mne.channels.get_builtin_montages()}
    key = str(montage).casefold().replace("standard_", "colin27_")
    if key in builtin:
        name = builtin[key]
        return mne.channels.make_standard_montage(name), f"MNE's montage {name}"
    path = Path(montage).expanduser()
    if not path.is_file():
        raise ValueError(
            f"The montage {str(montage)!r} is neither a file nor one of MNE's: "
            f"{', '.join(builtin.values())}."
        )
    if path.suffix.lower() in (".csv", ".tsv"):
        return _from_table(path)
    fif = path.suffix.lower() == ".fif"
    read = mne.channels.read_dig_fif if fif else mne.channels.read_custom_montage
    return read(path, verbose="error"), f"the montage file {path.name}"


def _biosemi_labels(size: int) -> list[str]:
    return [f"{'abcdefgh'[row // 32]}{row % 32 + 1}" for row in range(size)]


def _guess_montage(names: list[str]) -> str:
    electrodes = {own for own, _ in split_names(names).values()}
    if all(re.fullmatch(r"[a-h]\d+", electrode) for electrode in electrodes):
        for size in _BIOSEMI_SIZES:
            labels = set(_biosemi_labels(size))
            if electrodes <= labels and len(electrodes) > 0.85 * size:
                return f"biosemi{size}"
    numbers = [int(one[1:]) for one in electrodes if re.fullmatch(r"e\d+", one)]
    if len(numbers) > len(names) / 2 and max(numbers) in _EGI_NETS:
        return f"GSN-HydroCel-{_EGI_NETS[max(numbers)]}"
    return _DEFAULT_MONTAGE


def _match(
    names: list[str], montage: mne.channels.DigMontage, notes: list[str]
) -> dict[str, str]:
    """Match by name, or by socket if the montage is one of BioSemi's small caps."""
    for size in (16, 32, 64):
        cap = mne.channels.make_standard_montage(f"biosemi{size}").ch_names
        sockets = (
            match_names(names, _biosemi_labels(size)) if montage.ch_names == cap else {}
        )
        if len(sockets) > 0.75 * len(names):
            notes.append(
                f"The channels are named after sockets, and BioSemi's standard "
                f"{size}-channel cap was assumed."
            )
            wiring = dict(zip(_biosemi_labels(size), cap, strict=True))
            return {name: wiring[socket] for name, socket in sockets.items()}
    return match_names(names, montage.ch_names)


def _rename(inst: Recording, matched: dict[str, str], notes: list[str]) -> None:
    changes = {old: new for old, new in matched.items() if old != new}
    if changes:
        inst.rename_channels(changes, verbose="error")
        shown = list_names((f"{old} as {new}" for old, new in changes.items()), 4)
        notes.append(f"Channel names were matched to the montage: {shown}.")


def _unmatched_error(
    unmatched: list[str], montage: mne.channels.DigMontage, source: str, given: bool
) -> ValueError:
    if len(bipolar := bipolar_names(unmatched, montage.ch_names)) > len(unmatched) / 2:
        return ValueError(
            f"The channels are bipolar ({list_names(bipolar, 4)}). Two that share an "
            "electrode are coupled by construction. Export the recording against one "
            "common reference."
        )
    where = source if given else "any built-in montage, and the file has no positions"
    return MissingPositionsError(
        f"The positions of the electrodes are unknown: {list_names(unmatched, 6)} are "
        f"not in {where}. Give a montage (--montage) or a table of name, x, y and z "
        "(--electrodes) with these names."
    )
