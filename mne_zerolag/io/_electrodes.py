"""Tables of electrode positions, and the coordinate systems that they are in."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mne_zerolag.io._bids import (
    coordinate_files,
    electrode_tables,
    entities,
    read_fields,
)
from mne_zerolag.io._tables import (
    Row,
    check_names,
    is_missing,
    read_rows,
    table_from_rows,
)
from mne_zerolag.sensors._channels import HEAD_RADIUS

_NAME_COLUMNS = (
    *("name", "channelname", "chname", "label", "labels", "channel"),
    *("contact", "contactname", "electrodename", "electrode", "site", "id"),
)
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_AXIS = re.compile(r"(?:mni|pos|coord)?[ _.]?([xyz])(?:[ _(\[]+(mni|m|cm|mm)[)\]]?)?")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_LANDMARKS = {
    "nasion": ("nasion", "nas", "nz", "fidnz"),
    "lpa": ("lpa", "fidt9", "lhj", "leftear"),
    "rpa": ("rpa", "fidt10", "rhj", "rightear"),
}
#: The coordinate systems of BIDS whose origin lies between the ears, and their axes.
_BETWEEN_THE_EARS = {
    **dict.fromkeys(("captrak", "elektaneuromag", "neuromagelektamegin"), "RAS"),
    **dict.fromkeys(("ctf", "4dbti", "kityokogawa", "eeglab", "eeglab-hj"), "ALS"),
    "chietiitab": "RAS",
}
_TEMPLATE = re.compile(r"mni|icbm|ixi549|fsaverage|fslr|nihpd|oasis30|talairach|uncinf")
_DIRECTIONS = {"R": (0, 1), "L": (0, -1), "A": (1, 1), "P": (1, -1), "S": (2, 1)}
_DIRECTIONS["I"] = (2, -1)


@dataclass
class Frame:
    """What is known of a table's coordinate system."""

    #: As BIDS names it; empty if nothing does.
    system: str = ""
    #: Where x, y and z point in the file, such as ``"ALS"``; empty if unknown.
    axes: str = ""
    #: "ears", "template", "commissure", or empty if x = 0 need not be the midline.
    origin: str = ""
    unit: str = ""
    #: The nasion, LPA and RPA, in metres and on the axes of the table as returned.
    landmarks: dict[str, np.ndarray] = field(default_factory=dict)

    def __str__(self) -> str:
        turned = f", turned from {self.axes} to RAS" * (self.axes not in ("", "RAS"))
        return f"read in {self.unit}{f' as {self.system}' * bool(self.system)}{turned}"


def to_ras(xyz: np.ndarray, axes: str) -> np.ndarray:
    """Turn points so that x is to the right, y to the nose and z up."""
    turned = np.array(xyz, dtype=float)
    for column, letter in enumerate(axes):
        axis, sign = _DIRECTIONS[letter]
        turned[..., axis] = sign * np.asarray(xyz)[..., column]
    return turned


def read_frame(path: Path, recording: Path | None = None) -> tuple[Frame, dict]:
    """Return what BIDS says of a table's coordinates, and the fields that say it."""
    fields = read_fields(coordinate_files(path, recording))
    kinds = ("iEEG", "EEG") if path.parent.name == "ieeg" else ("EEG", "iEEG")
    kind = next((k for k in kinds if f"{k}CoordinateSystem" in fields), None)
    kind = kind or next((k for k in kinds if f"{k}CoordinateUnits" in fields), "")
    system = str(fields.get(f"{kind}CoordinateSystem") or "")
    space = entities(path).get("space", "")
    if is_missing(system) or system.casefold() == "other":
        system = space or system
    key, unit = system.casefold(), str(fields.get(f"{kind}CoordinateUnits")).casefold()
    frame = Frame(system, unit=unit if unit in (*_METRES, "pixels") else "")
    described = str(fields.get(f"{kind}CoordinateSystemDescription", ""))
    if key in _BETWEEN_THE_EARS:
        frame.axes, frame.origin = _BETWEEN_THE_EARS[key], "ears"
    elif key == "scanras":
        frame.axes = "RAS"
    else:
        is_standard = _TEMPLATE.search(key) or key == "acpc"
        words = key if is_standard else f"{key} {described.casefold()}"
        if re.search(r"\bac.?pc\b", words):
            frame.origin = "commissure"
        elif _TEMPLATE.search(key) or re.search(rf"\b({_TEMPLATE.pattern})", words):
            frame.origin = "template"
        codes = re.findall(r"\b[RLAPSI]{3}\b", "" if is_standard else described)
        codes = [c for c in codes if len({_DIRECTIONS[one][0] for one in c}) == 3]
        frame.axes = codes[0] if len(set(codes)) == 1 else "RAS" * bool(frame.origin)
    fields["own system"] = fields.get(f"{kind}CoordinateSystem")
    return frame, fields


def contact_tables(path: Path) -> list[Path]:
    """Rank an implant's BIDS tables: with a midline, nearest, of a template."""

    def rank(table: Path) -> tuple[bool, bool, int, bool]:
        frame = read_frame(table, path)[0]
        is_flat, depth = frame.unit == "pixels", len(table.parts)
        is_crooked = bool(frame.system) and not frame.origin
        return is_flat, is_crooked, -depth, frame.origin != "template"

    return sorted(electrode_tables(path), key=rank)


def _landmarks(points: dict[str, Any], scale: float = 1.0) -> dict[str, np.ndarray]:
    """Return the nasion, LPA and RPA, if all three are among some named points."""
    found = {
        landmark: scale * np.array(point, dtype=float)
        for landmark, spellings in _LANDMARKS.items()
        for name, point in points.items()
        if re.sub(r"[\W_]", "", name.casefold()) in spellings
        and np.shape(point) == (3,)
    }
    if len(found) < 3 or not 0.05 < np.linalg.norm(found["lpa"] - found["rpa"]) < 0.3:
        return {}
    return found


def _declared_landmarks(fields: dict, scale: float, axes: str) -> dict[str, np.ndarray]:
    for kind in ("AnatomicalLandmark", "Fiducials"):
        points = fields.get(f"{kind}Coordinates")
        system = fields.get(f"{kind}CoordinateSystem", fields["own system"])
        if isinstance(points, dict) and system == fields["own system"]:
            own_scale = _METRES.get(str(fields.get(f"{kind}CoordinateUnits")), scale)
            if found := _landmarks(points, own_scale):
                return {name: to_ras(point, axes) for name, point in found.items()}
    return {}


def read_electrodes(path: str | Path) -> pd.DataFrame:
    """Read ``name, x, y, z`` in metres, NaN where unknown, and the rest as text."""
    return read_table_and_frame(Path(path).expanduser())[0]


def read_table_and_frame(
    path: Path, recording: Path | None = None
) -> tuple[pd.DataFrame, Frame]:
    """Return the table, with x to the right if its axes are known, and its frame."""
    frame, fields = read_frame(path, recording)
    if "pixels" in (frame.system.casefold(), frame.unit):
        raise ValueError(
            f"{path} holds pixels of a picture, which give no distances. Give a table "
            "of three-dimensional positions."
        )
    header, rows = _find_header(read_rows(path), path)
    table = table_from_rows(header, rows, path)
    roles = _roles(list(table.columns))
    units = {match[2] for name in table.columns if (match := _axis(name))}
    table = table.rename(columns=lambda name: roles.get(name, name.casefold()))
    if len(table) and (below := _units_in(table.iloc[0])):
        table, units = table.iloc[1:].copy(), units | below
    check_names(table["name"], path)
    xyz = np.array(
        [[_number(cell, line, path) for line, cell in table[a].items()] for a in "xyz"]
    ).T
    partial = np.isnan(xyz).any(axis=1) & ~np.isnan(xyz).all(axis=1)
    if partial.any():
        raise ValueError(
            f"Line {table.index[partial][0]} of {path} has only some of x, y and z. "
            "Give all three, or n/a for all."
        )
    if np.isnan(xyz).all():
        raise ValueError(f"{path} holds no position. Fill in x, y and z.")
    known, declared = xyz[~np.isnan(xyz[:, 0])], units & set(_METRES)
    try:
        scale, frame.unit = _unit(known, declared or {frame.unit} - {""}, path)
    except ValueError:
        if declared or not frame.unit:
            raise
        scale, unit = _unit(known, set(), path)
        frame.unit = f"{unit} (the declared {frame.unit} fit no head)"
    if "sph_theta" in table:  # a table of EEGLAB's
        frame.axes = frame.axes or "ALS"
    table[["x", "y", "z"]] = xyz = to_ras(xyz * scale, frame.axes)
    rows_named = dict(zip(table["name"], xyz, strict=True))
    frame.landmarks = _landmarks(rows_named) or _declared_landmarks(
        fields, scale, frame.axes
    )
    first = ["name", "x", "y", "z"]
    return table[first + list(table.columns.drop(first))].reset_index(drop=True), frame


def _axis(column: str) -> re.Match[str] | None:
    return _AXIS.fullmatch(column.casefold())


def _units_in(row: pd.Series) -> set[str]:
    """Return what a row of units under the header holds; nothing for any other row."""
    cells = {row[axis].casefold().strip("()[]") for axis in "xyz"}
    is_blank = not row["name"] and all(map(is_missing, cells))
    return cells if cells <= set(_METRES) or is_blank else set()


def _roles(header: list[str]) -> dict[str, str]:
    """Map the columns that hold the name and the coordinates to their role."""
    roles = {column: match[1] for column in header if (match := _axis(column))}
    plain = {re.sub(r"[\W_]", "", column.casefold()): column for column in header}
    if name := next((plain[key] for key in _NAME_COLUMNS if key in plain), None):
        roles[name] = "name"
    return roles


def _find_header(rows: list[Row], path: Path) -> tuple[list[str], list[Row]]:
    for first, (line, cells) in enumerate(rows):
        roles = sorted(_roles(cells).values())
        if roles == ["name", "x", "y", "z"]:
            return [cell.lstrip("# ") or cell for cell in cells], rows[first + 1 :]
        if roles == ["x", "y", "z"] and not cells[0]:  # names saved as an index
            return ["name", *cells[1:]], rows[first + 1 :]
        if len(roles) > 4 and set(roles) == {"name", "x", "y", "z"}:
            raise ValueError(
                f"Line {line} of {path} names a coordinate twice: {cells}. Keep one "
                "column each for x, y and z."
            )
    cells = rows[0][1]
    if len(cells) == 4 and all(_NUMBER.fullmatch(_plain(cell)) for cell in cells[1:]):
        return ["name", "x", "y", "z"], rows
    raise ValueError(
        f"{path} has no header with the columns name, x, y and z; it starts with "
        f"{cells[:8]}. Add such a header."
    )


def _plain(cell: str) -> str:
    return cell.lstrip("'").replace("−", "-").replace(",", ".").casefold()


def _number(cell: str, line: object, path: Path) -> float:
    if is_missing(cell):
        return np.nan
    if not _NUMBER.fullmatch(_plain(cell)) or not np.isfinite(float(_plain(cell))):
        raise ValueError(
            f"Line {line} of {path} has {cell!r} for a coordinate. Write a plain "
            "number, or n/a."
        )
    return float(_plain(cell))


def _unit(xyz: np.ndarray, declared: set[str], path: Path) -> tuple[float, str]:
    """Return metres per unit and its name: the only one that gives a head's size."""
    largest = np.abs(xyz).max()
    radii = np.linalg.norm(xyz.clip(-1e9, 1e9), axis=1)
    if len(declared) == 1:
        (unit,) = declared
        if 0.004 < largest * _METRES[unit] < 0.4:
            return _METRES[unit], unit
    elif not declared:
        if 0.004 < largest < 0.4:
            return 1.0, "m"
        if 20 <= largest < 400:
            return 0.001, "mm"
        if np.allclose(radii, 1, atol=0.05):
            return HEAD_RADIUS, "head radii"
        if (
            len(xyz) >= 8
            and radii.min() > 5
            and np.ptp(xyz, axis=0)[:2].min() > 10
            and largest < 20
        ):
            return 0.01, "cm"
    raise ValueError(
        f"The coordinates in {path} reach {largest:g}"
        f"{''.join(f' {unit}' for unit in sorted(declared))}, which does not clearly "
        "fit a head. Check them, and name their one unit in the header, as in x_mm, "
        "y_mm and z_mm."
    )
