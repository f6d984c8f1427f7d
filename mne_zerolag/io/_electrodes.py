"""Tables of electrode positions."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd

from mne_zerolag.io._tables import (
    Row,
    check_names,
    is_missing,
    read_rows,
    table_from_rows,
)

_NAME_COLUMNS = (
    *("name", "channelname", "chname", "label", "labels", "channel"),
    *("contact", "contactname", "electrodename", "electrode", "site"),
)
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_AXIS = re.compile(r"(?:mni|pos|coord)?[ _.]?([xyz])(?:[ _(\[]+(mni|m|cm|mm)[)\]]?)?")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_HEAD_RADIUS = 0.095


def read_electrodes(path: str | Path) -> pd.DataFrame:
    """Read ``name, x, y, z`` in metres, NaN where unknown, and other columns as text.

    ``table.attrs["unit"]`` says in words which unit the file was taken to use.
    """
    path = Path(path).expanduser()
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
    declared = units & set(_METRES) or _declared_unit(path)
    scale, unit = _unit(xyz[~np.isnan(xyz[:, 0])], declared, path)
    table[["x", "y", "z"]] = xyz * scale
    first = ["name", "x", "y", "z"]
    table = table[first + list(table.columns.drop(first))].reset_index(drop=True)
    table.attrs["unit"] = unit
    return table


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


def _declared_unit(path: Path) -> set[str]:
    """Return the unit that a BIDS coordinate-system file beside the table gives."""
    stem = path.name.removesuffix("electrodes.tsv")
    sidecar = path.with_name(f"{stem}coordsystem.json")
    if not sidecar.is_file():
        return set()
    fields = json.loads(sidecar.read_bytes())
    keys = ("EEGCoordinateUnits", "iEEGCoordinateUnits")
    return {fields[key] for key in keys if fields.get(key) in _METRES}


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
            return _HEAD_RADIUS, "head radii"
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
