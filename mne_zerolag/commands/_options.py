"""Flags that several subcommands share, so that they agree."""

import argparse
import glob
from pathlib import Path
from typing import Any

METHODS = ("fitted", "shuffle", "shift", "ica")
# The flags of add_recording, add_channels and add_bare_array: load_recording's options.
READING = (
    *("montage", "electrodes", "bads", "channels"),
    *("sfreq", "ch_names", "unit", "stream"),
)
# Those of add_span, add_mending and add_events: options of prepare and of the studies.
PREPARING = ("tmin", "tmax", "mend", "keep_lines", "events", "window", "remove_evoked")


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Return those of the named options that the command has and the user set."""
    values = {name: getattr(args, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def expand_wildcards(path: Path) -> list[Path]:
    """Return what a pattern matches, since not every shell expands it."""
    path = path.expanduser()
    if path.exists() or not set(str(path)) & set("*?["):
        return [path]
    # Brackets in a folder that exists are part of its name.
    start = next(folder for folder in path.parents if folder.is_dir())
    pattern = Path(glob.escape(str(start)), path.relative_to(start))
    if found := glob.glob(str(pattern), recursive=True):  # noqa: PTH207
        return sorted(map(Path, found))
    raise FileNotFoundError(f"No file matches {path}. Check the path.")


def add_files(parser: argparse.ArgumentParser) -> None:
    """Add ``files``."""
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="recordings, patterns such as 'data/*.edf', folders, or a BIDS dataset",
    )


def add_output(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    """Add ``out_dir`` and ``overwrite``."""
    parser.add_argument(
        "-o",
        "--out-dir",
        type=lambda text: Path(text).expanduser(),
        metavar="DIR",
        required=default is None,
        default=default and Path(default),
        help="folder for the report, the table and the result files",
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace earlier results in it"
    )


def add_recording(parser: argparse.ArgumentParser) -> None:
    """Add ``montage`` and ``electrodes``."""
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--montage", metavar="M", help="positions: a montage name of MNE's, or a file"
    )
    group.add_argument(
        "--electrodes",
        type=Path,
        metavar="TABLE",
        help="positions: a table with the columns name, x, y and z",
    )


def add_channels(parser: Any) -> None:
    """Add ``bads`` and ``channels``."""
    names = {"nargs": "+", "action": "extend", "metavar": "NAME"}
    parser.add_argument("--bad", dest="bads", help="channels to leave out", **names)
    parser.add_argument(
        "--channels", help="use only these channels; * is any text", **names
    )


def add_span(parser: Any) -> None:
    """Add ``tmin`` and ``tmax``."""
    for flag, edge in (("--tmin", "from"), ("--tmax", "up to")):
        parser.add_argument(
            flag, type=float, metavar="SECONDS", help=f"use the recording {edge} here"
        )


def add_mending(parser: Any) -> None:
    """Add ``mend``."""
    parser.add_argument(
        "--no-mend",
        dest="mend",
        action="store_false",
        help="analyse the recording as it is, with any faults that the checks find",
    )


def add_kept_lines(parser: Any) -> None:
    """Add ``keep_lines``."""
    parser.add_argument(
        "--keep-line",
        dest="keep_lines",
        nargs="+",
        type=float,
        action="extend",
        metavar="HZ",
        help="a sharp line that is the signal, as in a flicker study: do not remove "
        "it or its harmonics",
    )


def add_preparation(parser: argparse.ArgumentParser) -> None:
    """Add all flags that say what is read, and what is done before a study."""
    add_recording(parser)
    group = parser.add_argument_group("choosing and cleaning the data")
    for add in (add_channels, add_span, add_mending, add_kept_lines):
        add(group)
    recipes = group.add_mutually_exclusive_group()
    recipes.add_argument(
        "--clean",
        action="store_true",
        help="the scalp paper's cleaning: PREP, eye removal and autoreject",
    )
    recipes.add_argument(
        "--prepare",
        action="store_true",
        help="the source paper's: filter, reject spans, remove eye and heart "
        "components, interpolate and resample",
    )
    group.add_argument(
        "--ica",
        type=Path,
        metavar="FILE",
        help="your own ICA, whose excluded components are left out; in a cohort, as "
        "in 'icas/{name}-ica.fif'",
    )
    group = parser.add_argument_group("events and conditions")
    add_events(group)
    group.add_argument(
        "--conditions",
        nargs=2,
        metavar=("A", "B"),
        help="compare two annotations or event types within each recording; brief "
        "events need a --window, or one for each",
    )
    add_bare_array(parser)


def add_events(parser: Any) -> None:
    """Add ``events``, ``window`` and ``remove_evoked``."""
    parser.add_argument(
        "--events",
        nargs="+",
        metavar="NAME",
        help="cut epochs at these annotations or stim codes",
    )
    parser.add_argument(
        "--window",
        nargs=2,
        type=float,
        action=_AddWindow,
        metavar=("START", "STOP"),
        help="of each epoch, in seconds from its event (default: 0 1)",
    )
    parser.add_argument(
        "--remove-evoked",
        action="store_true",
        default=None,
        help="subtract each event's mean response from its epochs",
    )


def add_bare_array(parser: argparse.ArgumentParser) -> None:
    """Add ``sfreq``, ``ch_names``, ``unit`` and ``stream``."""
    add = parser.add_argument_group("CSV, MAT, NPY and XDF files").add_argument
    add("--sfreq", type=float, metavar="HZ", help="the sampling rate")
    add(
        "--ch-names",
        nargs="+",
        action=_NamesOrFile,
        metavar="NAME",
        help="the channels in the array's order, or one text file of them",
    )
    add("--unit", choices=("V", "mV", "uV", "nV"), help="default: told from the size")
    add("--stream", metavar="NAME", help="the XDF stream or MAT variable to read")


def add_surrogates(parser: argparse.ArgumentParser, default: int = 199) -> None:
    """Add ``n_surrogates`` and ``seed``."""
    parser.add_argument(
        "--n-surrogates",
        type=int,
        default=default,
        metavar="N",
        help="surrogates for each test (default: %(default)s)",
    )
    add_seed(parser)


def add_seed(parser: argparse.ArgumentParser) -> None:
    """Add ``seed``."""
    parser.add_argument(
        "--seed",
        type=int,
        metavar="N",
        help="seed of the random numbers (default: drawn, and named in the report)",
    )


def add_bands(parser: argparse.ArgumentParser) -> None:
    """Add ``bands``: a dict of edges, or None."""
    parser.add_argument(
        "--band",
        dest="bands",
        nargs=3,
        action=_AddBand,
        metavar=("NAME", "LOW", "HIGH"),
        help="a band in Hz, in place of the default ones; repeat for more",
    )


def add_head_error(parser: argparse.ArgumentParser) -> None:
    """Add ``head_error``."""
    parser.add_argument(
        "--head-error",
        type=_name_or_number,
        default="auto",
        metavar="E",
        help="how wrong the fitted null allows the head to be: auto, template, "
        "individual, or a multiple of the template's allowance",
    )


def add_cohort(parser: argparse.ArgumentParser) -> Any:
    """Add who is who, what is compared and where it runs, as a group."""
    group = parser.add_argument_group("cohorts")
    add = group.add_argument
    add(
        "--participants",
        type=Path,
        metavar="TABLE",
        help="a table with a row for each participant, or for each file",
    )
    add(
        "--name-pattern",
        metavar="PATTERN",
        help="read columns from the files' names, as in '{participant}_{state}'",
    )
    add(
        "--compare",
        metavar="COLUMN",
        help="test the effect of a label or a number, between or within people",
    )
    add(
        "--levels",
        nargs="+",
        action=_NameLevels,
        metavar="LEVEL",
        help="the values to compare, first minus second; N3='deep sleep' renames one",
    )
    add(
        "--covariates",
        nargs="+",
        action="extend",
        metavar="COLUMN",
        help="columns to hold constant in the comparison",
    )
    add(
        "--dry-run",
        action="store_true",
        help="print who is who and the design, and stop",
    )
    add("--n-jobs", type=int, metavar="N", help="recordings to analyse at once")
    add("--scheduler", metavar="ADDRESS", help="run the recordings on a Dask cluster")
    return group


def _name_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


class _AddWindow(argparse.Action):
    def __call__(
        self, parser: Any, namespace: Any, values: Any, option_string: Any = None
    ) -> None:
        earlier = getattr(namespace, self.dest)
        if earlier and isinstance(earlier[0], list):
            parser.error("--window is given once, or once for each of two conditions")
        setattr(namespace, self.dest, [earlier, values] if earlier else values)


class _NameLevels(argparse.Action):
    def __call__(
        self, parser: Any, namespace: Any, values: Any, option_string: Any = None
    ) -> None:
        parts = (text.partition("=") for text in values)
        setattr(namespace, self.dest, {old: new or old for old, _, new in parts})


class _NamesOrFile(argparse.Action):
    def __call__(
        self, parser: Any, namespace: Any, values: Any, option_string: Any = None
    ) -> None:
        setattr(namespace, self.dest, values if len(values) > 1 else Path(values[0]))


class _AddBand(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        assert isinstance(values, list)
        name, *edges = values
        bands = dict(getattr(namespace, self.dest) or {})
        if name in bands:
            parser.error(f"--band {name} is given twice")
        try:
            bands[name] = tuple(float(edge) for edge in edges)
        except ValueError:
            parser.error("--band takes a name and two numbers, as in --band alpha 8 13")
        setattr(namespace, self.dest, bands)
