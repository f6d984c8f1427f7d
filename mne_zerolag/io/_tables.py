"""Tables as people save them, and tables that a spreadsheet opens safely."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from pathlib import Path

import pandas as pd

from mne_zerolag.io._result_file import atomic_write
from mne_zerolag.utils._logging import warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# In order of preference: a comma may be a decimal sign, a space part of a name.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a\x00"))

Row = tuple[int, list[str]]
MISSING = {"", "n/a", "na", "nan", "null", "#n/a", "-", "—", "–"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def read_text(path: Path) -> str:
    """Return a file's text, whatever its encoding, with plain line ends and spaces."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    text = re.sub(r"\r\n?", "\n", _decode(path)).translate(_INVISIBLE)
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


def read_rows(path: Path) -> list[Row]:
    """Return the line number and trimmed cells of each row that holds something."""
    text = read_text(path)
    separators: tuple[str, ...] = _SEPARATORS
    if declared := re.match(r'"?sep=(.)"?\n', text, flags=re.IGNORECASE):
        separators, text = (declared[1],), text[declared.end() - 1 :]
    try:
        choices = [_split(text, separator) for separator in separators]
    except csv.Error as error:
        raise ValueError(f"{path} is not a table ({error}). Save it as CSV.") from None
    scores = [_regularity(rows) for rows in choices]
    # Spaces split almost any line, so they count only where nothing else does.
    best = (
        max(scores[:-1], default=0) if max(scores[:-1], default=0) > 1 else max(scores)
    )
    rows = choices[scores.index(best)]
    if not rows:
        raise ValueError(
            f"{path} is empty. It needs a header and a row for each entry."
        )
    return rows


def _decode(path: Path) -> str:
    data = path.read_bytes()
    if data.startswith(_WORKBOOKS):
        raise ValueError(f"{path} is a workbook or an archive. Save the table as CSV.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) / 4:
        encoding = (
            "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
        )
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise ValueError(
                f"{path} is not readable text. Save it as CSV in UTF-8."
            ) from None
    text = data.decode("cp1252", errors="replace")
    # Western accents stand singly among plain letters. Other code pages give runs of
    # signs, and so does UTF-8 with a stray byte.
    garbled = re.search(r"[^\x00-\x7f]{3,}|[ÂÃ][^\x00-\x7f]|\ufffd", text)
    if garbled:
        line = text.count("\n", 0, garbled.start()) + 1
        raise ValueError(
            f"Line {line} of {path} is in neither UTF-8 nor Windows-1252: it would "
            f"read {garbled[0][:20]!r}. Save the table as CSV in UTF-8."
        )
    word = re.search(r"\w*[^\x00-\x7f]\w*", text)
    warn(
        f"{path.name} is not UTF-8 and was read as Windows-1252, which gives "
        f"{word and word[0]!r}. If that is wrong, save it as UTF-8."
    )
    return text


def _split(text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = []
    for cells in reader:
        cells = [unquote(cell.strip()) for cell in cells]
        while separator == " " and cells and not cells[-1]:
            cells.pop()
        if any(cells) and not cells[0].startswith("```"):
            rows.append((reader.line_num, cells))
    return rows


def unquote(cell: str) -> str:
    """Take off the quotes that the CSV format does not know."""
    if len(cell) >= 2 and cell[0] + cell[-1] in ("''", "“”", "‘’"):
        return cell[1:-1].strip()
    if cell.startswith('="') and cell.endswith('"'):  # a spreadsheet's "keep as text"
        return cell[2:-1]
    return cell


def _regularity(rows: list[Row]) -> int:
    """Count the rows that have the commonest number of several cells."""
    widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
    return max(widths.values(), default=0)


def is_missing(cell: str) -> bool:
    """Tell whether a cell says that it has no value."""
    return cell.casefold() in MISSING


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
        # R and pandas leave the heading of their row numbers empty.
        headings = sum(map(bool, cells)) + (not cells[0] and all(cells[1:]))
        if headings >= usual and not _is_comment(cells):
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
    """Read labels by line number, under plain headings; missing values are ''."""
    table = read_table(path)
    table.columns = [re.sub(r"\s+", "_", name.casefold()) for name in table.columns]
    if table.empty:
        raise ValueError(f"{path} has a header and no rows. Add a row for each entry.")
    if len(twice := table.columns[table.columns.duplicated()]):
        raise ValueError(f"{path} has two columns named {twice[0]!r}. Rename one.")
    return blank_missing(table, is_bids=Path(path).name == "participants.tsv")


def blank_missing(table: pd.DataFrame, *, is_bids: bool) -> pd.DataFrame:
    """Make missing values ''. In BIDS, a word such as NA or null is a label."""

    def blanked(cells: pd.Series) -> pd.Series:
        missing = cells.map(is_missing).astype(bool)
        numbers = pd.to_numeric(cells[~missing].str.replace(",", "."), errors="coerce")
        if is_bids and not (len(numbers) and numbers.notna().all()):
            missing = cells.isin(["n/a", "N/A", "NaN"])
        return cells.mask(missing, "")

    return table.apply(blanked) if len(table) else table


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
