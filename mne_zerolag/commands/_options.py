"""Flags that several subcommands share, so that they agree."""

import argparse
from pathlib import Path

METHODS = ("fitted", "shuffle", "shift", "ica")


def add_output(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    """Add ``out_dir`` and ``overwrite``."""
    parser.add_argument(
        "-o",
        "--out-dir",
        type=Path,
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


def add_cohort(parser: argparse.ArgumentParser) -> None:
    """Add ``n_jobs`` and ``scheduler``."""
    parser.add_argument(
        "--n-jobs", type=int, metavar="N", help="recordings to analyse at once"
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run the recordings on a Dask cluster"
    )


def _name_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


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
