"""Signals in a table of text, with a column or a row for each channel."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

from mne_zerolag.io._arrays import (
    SHORTEST_GAP,
    VOLTS,
    Header,
    Signals,
    build,
    known_unit,
)
from mne_zerolag.io._tables import MISSING, is_missing, read_text, unquote
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.spectral._segments import Recording
from mne_zerolag.utils._limits import require_memory

_NAME_AND_UNIT = re.compile(r"(.*?)\s*[(\[_]\s*([muµμn]?V|m?s|sec)\s*[)\]]?")
_CLOCK = re.compile(r"time ?(stamp)?s?|t|sec(onds)?|ms|latency", re.IGNORECASE)
_COUNTER = re.compile(r"|sample.*|index|unnamed.*", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|inf)", re.IGNORECASE)
#: What is meant as a number, though it may not be a plain one.
_FIGURES = re.compile(r"[-+(]?\d[\d.,'’\s]*[-)]?")
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3}
_PLAUSIBLE_RATES = (50.0, 40_000.0)
_USUAL_RATE = 250.0
#: A table of more columns than this, and than rows, has its channels in rows.
_MOST_COLUMNS = 64
#: Characters in which to look for what a file says of itself.
_HEAD = 4096
_RATE = re.compile(
    r"^\W*sampl(?:e|ing)[ _]?(?:rate|frequency)\W*[=:]\s*(\d+(?:\.\d+)?)\s*(?:hz)?\W*$",
    re.IGNORECASE | re.MULTILINE,
)
#: OpenBCI's stamps come in bursts, up to a second apart.
_OPENBCI_GAP = 2.0


def open_text(path: Path, given: Header, notes: list[str]) -> Recording:
    """Read a table of signals."""
    require_memory(12.0 * path.stat().st_size, "this table", "Save it as EDF or FIF")
    text = read_text(path)
    table, titles = _read_table(text)
    if re.search(r"^\W*OpenBCI|EXG Channel 0", text[:_HEAD], re.IGNORECASE | re.M):
        return build(_openbci(table, titles, text[:_HEAD]), given, path, notes)
    if table.shape[1] > max(len(table), _MOST_COLUMNS):
        is_named = not table[0].iloc[-5:].map(_is_number).any()
        titles = [[unquote(str(c).strip()) for c in table.pop(0)]] if is_named else []
        table = pd.DataFrame(_as_numbers(table).to_numpy().T)
    names, units = _names_and_units(titles, table)
    found = Signals(np.empty(0), unit=known_unit(units))
    clocks = [column for column, name in enumerate(names) if _CLOCK.fullmatch(name)]
    for column in clocks[:1]:
        unit = units[column] or names[column]
        _read_clock(found, table[column], unit, given.sfreq)
    numbers = _as_numbers(table.drop(columns=clocks))
    if texts := [c for c in table if c not in numbers and c not in clocks]:
        listed = list_names(names[c] if names else f"column {c + 1}" for c in texts)
        notes.append(f"These columns hold no numbers, and were not read: {listed}.")
    for column in numbers.columns[:2]:
        may_be = (
            _COUNTER.fullmatch(names[column])
            if names
            else column == 0 and len(given.names() or ()) != numbers.shape[1]
        )
        if may_be and _rises(numbers[column]):
            found.events += _jumps(numbers.pop(column).to_numpy(), is_count=True)
    if found.sfreq and given.sfreq is None and not _stated_rate(text[:_HEAD]):
        notes.append(f"The column of times gives a rate of {found.sfreq:g} Hz.")
    found.sfreq = _stated_rate(text[:_HEAD]) or found.sfreq
    found.data = numbers.to_numpy().T
    found.names = [names[column] for column in numbers] if names else None
    found.events = sorted(set(found.events))
    return build(found, given, path, notes)


def _stated_rate(head: str) -> float | None:
    return float(match[1]) if (match := _RATE.search(head)) else None


def _openbci(table: pd.DataFrame, titles: list[list[str]], head: str) -> Signals:
    """Take a counter, the electrodes in µV and any markers from among other columns."""
    header = next((row for row in titles if "exg channel 0" in map(str.lower, row)), [])
    header = [cell.casefold() for cell in header] or ["sample index"]
    stated = re.search(r"number of channels\W+(\d+)", head, re.IGNORECASE)
    # Early files say neither, and end in three axes of an accelerometer or more.
    count = int(stated[1]) if stated else 16 if table.shape[1] > 16 else 8
    named = [name for k in range(len(header)) if (name := f"exg channel {k}") in header]
    electrodes = [header.index(name) for name in named] or range(1, count + 1)

    def column(name: str) -> np.ndarray:
        places = [place for place, cell in enumerate(header) if cell == name]
        return _as_numbers(table[places[:1]]).to_numpy().ravel()

    data = _as_numbers(table[[k for k in electrodes if k in table]]).to_numpy().T
    found = Signals(data, _stated_rate(head), unit="uV")
    gaps = np.zeros(len(table) - 1, dtype=bool)
    if len(steps := np.diff(column("sample index"))):
        # Boards count to 200 or 255, in ones or twos, or give two samples one number.
        usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0
        gaps |= (steps > usual) | ((steps < 0) & (steps > np.nanmin(steps)))
    if len(times := column("timestamp")):
        per_second = 1e3 if np.nanmax(times) > 1e11 else 1.0
        gaps |= np.diff(times) > _OPENBCI_GAP * per_second
    found.events = [(int(sample) + 1, "boundary") for sample in np.flatnonzero(gaps)]
    codes = np.nan_to_num(column("marker channel"))
    found.events += [(int(k), f"{codes[k]:g}") for k in np.flatnonzero(codes)]
    return found


def _is_number(cell: object) -> bool:
    return bool(_NUMBER.fullmatch(unquote(str(cell).strip()).lstrip("'")))


def _rises(cells: pd.Series) -> bool:
    return (pd.to_numeric(cells, errors="coerce").diff()[1:] > 0).mean() > 0.99


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%")) and not re.match(r"#[A-Z/0]+[!A]", line)


def _cells(line: str, separator: str) -> list[str]:
    """Split a line, without its comment sign and the empty cells at its end."""
    line = line.lstrip("#% ") if _is_comment(line) else line
    (row,) = csv.reader([line.rstrip()], delimiter=separator, skipinitialspace=True)
    cells = [unquote(cell.strip()) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator(line: str) -> str:
    line = re.sub(r'"[^"]*"', '""', line)
    if (
        re.fullmatch(r"\s*([-+]?\d+,?\d*\s+)+[-+]?\d+,?\d*\s*", line)
        and "\t" not in line
    ):
        return " "  # between numbers with decimal commas
    return next((sign for sign in "\t;|," if sign in line), " ")


def _read_table(text: str) -> tuple[pd.DataFrame, list[list[str]]]:
    """Return the rows of numbers, indexed by line, and the rows of text above them."""
    lines = {
        number: line
        for number, line in enumerate(text.replace("−", "-").split("\n"), 1)
        if line.strip(' \t,;|"') and not line.startswith(("```", "//"))
    }
    body = [line for line in lines.values() if not _is_comment(line)]
    if len(body) < 2:
        raise ValueError("it has no rows of numbers")
    typical = body[len(body) // 2 :][:20]
    separator = _separator(typical[0])
    sample = [_cells(line, separator) for line in typical]
    n_numbers = max(sum(map(_is_number, row)) for row in sample)
    if n_numbers < 2:
        raise ValueError("it has no columns of numbers")
    start, titles = _find_start(lines, separator, n_numbers)
    above = {line for number, line in lines.items() if number < start}
    rows = {
        number: line.strip(" ")
        for number, line in lines.items()
        if number >= start and line not in above and not _is_comment(line)
    }
    width = max(map(len, sample + titles[-1:]))
    for number, line in rows.items():
        if line.count(separator) >= width and len(_cells(line, separator)) > width:
            raise ValueError(f"line {number} has more than the {width} cells of others")
    spare = max(line.count(separator) + 1 for line in rows.values())
    table = pd.read_csv(
        io.StringIO("\n".join(rows.values())),
        sep=r"\s+" if separator == " " else separator,
        header=None,
        names=range(width if separator == " " else max(width, spare)),
        index_col=False,
        decimal="," if separator != "," and "," in typical[0] else ".",
        skipinitialspace=True,
        na_values=sorted(MISSING),
        low_memory=False,
    )
    return table.iloc[:, :width].set_axis(list(rows)), titles


def _find_start(
    lines: dict[int, str], separator: str, n_numbers: int
) -> tuple[int, list[list[str]]]:
    """Return the first line of signals, and the rows above that could be headers."""
    titles: list[list[str]] = []
    for number, line in lines.items():
        row = _cells(line, separator)
        filled = [cell for cell in row if cell]
        if len(filled) > 2 and filled in (
            [str(first + k) for k in range(len(filled))] for first in (0, 1)
        ):
            continue  # the columns are numbered
        count = sum(map(_is_number, row))
        is_numeric = count + sum(map(is_missing, row)) > max(n_numbers, len(row)) / 2
        if count and is_numeric and not _is_comment(line):
            return number, titles
        if len(row) >= n_numbers - 1:
            titles.append(row)
    raise ValueError("it has no rows of numbers")


def _names_and_units(
    titles: list[list[str]], table: pd.DataFrame
) -> tuple[list[str], list[str]]:
    """Return the columns' names, or none, and their units as far as they are given."""
    width = table.shape[1]
    names: list[str] = []
    units = [""] * width
    for row in titles:
        if len(row) == width - 1 and _rises(table[0]):  # R gives its index no name
            row = ["", *row]
        bare = [cell.strip("()[]") for cell in row]
        if sum(cell.casefold() in VOLTS for cell in bare) > width / 2:
            units = (bare + units)[:width]
        elif len(row) == width and len(set(row)) > width / 2:
            names = list(row)
    for column, name in enumerate(names):
        if match := _NAME_AND_UNIT.fullmatch(name):
            names[column], units[column] = match.groups()
    return names, units


def _as_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """Refuse a stray text among numbers, and leave out columns of text."""
    columns = {}
    for column, cells in table.items():
        if not pd.api.types.is_numeric_dtype(cells):
            texts = cells.fillna("").astype(str).map(lambda c: unquote(c.strip()))
            texts = texts.mask(texts.map(is_missing), "").str.lstrip("'")
            cells = pd.to_numeric(texts.str.replace(",", "."), errors="coerce")
            faulty = texts[cells.isna() & (texts != "")]
            if len(faulty) > cells.count() and not _FIGURES.fullmatch(faulty.iloc[0]):
                continue
            if len(faulty):
                raise ValueError(
                    f"line {faulty.index[0]} has {faulty.iloc[0]!r} where a plain "
                    "number belongs"
                )
        columns[column] = cells.astype(float)
    return pd.DataFrame(columns)


def _read_clock(
    found: Signals, cells: pd.Series, unit: str, sfreq: float | None
) -> None:
    """Take the gaps from a column of times, and the rate if only one is plausible."""
    numbers = _as_numbers(cells.to_frame())
    if numbers.empty:
        dates = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True)
        clock, unit = (dates - dates.min()).dt.total_seconds(), "s"
    else:
        clock = numbers.iloc[:, 0].replace([np.inf, -np.inf], np.nan)
    times = clock.interpolate(limit_area="inside").to_numpy()
    found.events = _jumps(times, sfreq=sfreq or _USUAL_RATE)
    steps = np.delete(np.diff(times), [int(sample) - 1 for sample, _ in found.events])
    steps = steps[np.isfinite(steps)]
    if not len(steps) or (step := steps.mean()) <= 0:
        return
    # A step of 1 without a unit may be a millisecond or a sample.
    guesses = [] if step == 1 else [1.0, 1e-3]
    scales = [_SECONDS[unit.casefold()]] if unit.casefold() in _SECONDS else guesses
    low, high = _PLAUSIBLE_RATES
    rates = [rate for scale in scales if low <= (rate := 1 / (scale * step)) <= high]
    if len(rates) == 1:
        is_whole = abs(rates[0] - round(rates[0])) < 1e-3 * rates[0]
        found.sfreq = float(round(rates[0]) if is_whole else rates[0])


def _jumps(
    times: np.ndarray, sfreq: float = _USUAL_RATE, is_count: bool = False
) -> list[tuple[float, str]]:
    """Return a boundary wherever a clock or a count of samples jumps."""
    steps = np.diff(times)
    if is_count and (period := np.nanmax(times) + 1) in (128, 256, 2**16):
        steps %= period  # an amplifier's counter starts again
    if not (steps > 0).any():
        return []
    usual = np.median(steps[steps > 0])
    if np.mean(np.abs(steps / usual - 1) < 0.4) > 0.95:
        jumps = (steps > 1.6 * usual) | (steps < 0)
    else:  # the stamps jitter, or come once for each packet
        mean = np.mean(steps[np.abs(steps) <= np.nanpercentile(np.abs(steps), 99)])
        jumps = np.abs(steps) > SHORTEST_GAP * sfreq * mean
    return [(float(sample + 1), "boundary") for sample in np.flatnonzero(jumps)]
