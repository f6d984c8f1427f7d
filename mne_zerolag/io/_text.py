"""Text files as people save them, to rows of cells."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from pathlib import Path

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


def read_rows(path: Path) -> list[Row]:
    """Return the line number and trimmed cells of each row that holds something."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    text = re.sub(r"\r\n?", "\n", _decode(path)).translate(_INVISIBLE)
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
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
        cells = [_unquote(cell.strip()) for cell in cells]
        while separator == " " and cells and not cells[-1]:
            cells.pop()
        if any(cells) and not cells[0].startswith("```"):
            rows.append((reader.line_num, cells))
    return rows


def _unquote(cell: str) -> str:
    if len(cell) >= 2 and cell[0] + cell[-1] in ("''", "“”", "‘’"):
        return cell[1:-1].strip()
    if cell.startswith('="') and cell.endswith('"'):  # a spreadsheet's "keep as text"
        return cell[2:-1]
    return cell


def _regularity(rows: list[Row]) -> int:
    """Count the rows that have the commonest number of several cells."""
    widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
    return max(widths.values(), default=0)
