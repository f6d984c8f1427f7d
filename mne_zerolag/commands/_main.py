"""The ``mne-zerolag`` command: parse, run one subcommand, explain a failure."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from mne_zerolag import __version__
from mne_zerolag.commands._atlas import with_flag_repeated

_COMMANDS = ("demo", "analyze", "ieeg", "sources", "calibrate", "view")
_EXPECTED = (ValueError, TypeError, OSError, MemoryError, ImportError, RuntimeError)
_INTERRUPTED = 130


def make_parser() -> argparse.ArgumentParser:
    """Return the parser of all subcommands, having imported nothing heavy."""
    parser = argparse.ArgumentParser(
        prog="mne-zerolag",
        description="Find zero-lag coupling, and test it against volume conduction.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=__version__)
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in _COMMANDS:
        module = import_module(f"mne_zerolag.commands._{name}")
        subparser = subparsers.add_parser(
            name, help=module.HELP, description=module.HELP, allow_abbrev=False
        )
        module.add_arguments(subparser)
        subparser.add_argument(
            "--quiet",
            action="store_true",
            help="show only warnings, errors and results",
        )
        subparser.add_argument(
            "--traceback", action="store_true", help="show where an error arose"
        )
        subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    if isinstance(
        sys.stdout, io.TextIOWrapper
    ):  # a name must not stop an ASCII terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    words = sys.argv[1:] if argv is None else argv
    args = make_parser().parse_args(with_flag_repeated(words))
    try:
        return _run(args)
    except KeyboardInterrupt:
        print("\nmne-zerolag: stopped. Finished files are whole.", file=sys.stderr)
        return _INTERRUPTED
    except Exception as error:
        if args.traceback:
            raise
        message = str(error) or type(error).__name__
        if not isinstance(error, _EXPECTED):
            message = f"{type(error).__name__}: {message}. --traceback shows where."
        print(f"mne-zerolag: error: {message}", file=sys.stderr)
        return 1


def _run(args: argparse.Namespace) -> int:
    import mne

    if args.command != "view":  # reports need no display
        os.environ.setdefault("MPLBACKEND", "Agg")
    with warnings.catch_warnings(), mne.use_log_level(not args.quiet):
        warnings.showwarning = _show_warning
        return args.run(args)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"mne-zerolag: warning: {message}", file=sys.stderr)
