"""Tables in and out."""

import re
from collections import Counter
from pathlib import Path

import pandas as pd

from mne_zerolag.io._result_file import atomic_write
from mne_zerolag.io._text import Row, read_rows

_MISSING = {"", "n/a", "na", "nan", "null", "#n/a", "-", "—", "–"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def is_missing(cell: str) -> bool:
    """Tell whether a cell says that it has no value."""
    return cell.casefold() in _MISSING


def read_table(path: str | Path) -> pd.DataFrame:
    """Read a table as text, indexed by line number; titles and comments are skipped."""
    path = Path(path).expanduser()
    rows = read_rows(path)
    filled = Counter(
        sum(map(bool, cells)) for _, cells in rows if not _is_comment(cells)
    )
    usual = max(
        filled, key=lambda count: (filled[count] * min(count, 2), count), default=1
    )
    for first, (_, cells) in enumerate(rows):
        if sum(map(bool, cells)) >= usual and not _is_comment(cells):
            return table_from_rows(cells, rows[first + 1 :], path)
    raise ValueError(f"{path} holds only comments. It needs a header and rows.")


def table_from_rows(header: list[str], rows: list[Row], path: Path) -> pd.DataFrame:
    """Put rows under a header, leaving out comments and empty columns."""
    width = max(place + 1 for place, name in enumerate(header) if name)
    folded = [name.casefold() for name in header if name]
    if twice := [name for name, count in Counter(folded).items() if count > 1]:
        raise ValueError(f"{path} has two columns named {twice[0]!r}. Rename one.")
    kept = {}
    for line, cells in rows:
        if _is_comment(cells) or cells == header:
            continue
        if any(cells[width:]):
            raise ValueError(
                f"Line {line} of {path} has more cells than the {width} of its header: "
                f"{cells}. Put quotes round values that hold the separator, such as "
                "numbers with a decimal comma."
            )
        kept[line] = (cells + [""] * width)[:width]
    table = pd.DataFrame(list(kept.values()), list(kept), header[:width], dtype=object)
    return table.loc[:, [bool(name) for name in header[:width]]]


def _is_comment(cells: list[str]) -> bool:
    return bool(re.match(r"# |//", cells[0]))


def read_participants(path: str | Path) -> pd.DataFrame:
    """Read one row a participant, named in the first column; missing values are ''."""
    table = read_table(path)
    table.columns = [re.sub(r"\s+", "_", name.casefold()) for name in table.columns]
    named = [c for c in ("participant_id", "subject", "file") if c in table.columns]
    key = named[0] if named else table.columns[0]
    table = table[[key, *table.columns.drop(key)]]
    table = table.map(lambda cell: "" if is_missing(cell) else cell)
    check_names(table[key], path)
    return table.reset_index(drop=True)


def check_names(names: pd.Series, path: str | Path) -> None:
    """Refuse a column of names that is empty, has a gap or holds one twice."""
    if names.empty:
        raise ValueError(f"{path} has a header and no rows. Add a row for each entry.")
    if (names == "").any():
        line = names.index[names == ""][0]
        raise ValueError(f"Line {line} of {path} has no {names.name}. Fill it in.")
    repeated = names[names.str.casefold().duplicated()]
    if len(repeated):
        raise ValueError(
            f"Line {repeated.index[0]} of {path} repeats {repeated.iloc[0]!r}. Keep "
            "one row for each name."
        )


def write_table(table: pd.DataFrame, path: str | Path, overwrite: bool = False) -> None:
    """Write CSV in which a spreadsheet takes no name for a formula."""
    safe = table.rename(columns=_as_text)
    for name in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[name]):
            codes, distinct = pd.factorize(safe[name], use_na_sentinel=False)
            safe[name] = pd.Series(map(_as_text, distinct), dtype=object).to_numpy()[
                codes
            ]
    with atomic_write(path, overwrite) as temporary:
        safe.to_csv(temporary, index=False, encoding="utf-8", lineterminator="\n")


def _as_text(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell
