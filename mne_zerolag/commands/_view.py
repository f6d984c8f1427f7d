"""The ``view`` command."""

import argparse
import re
from pathlib import Path
from typing import Any

from mne_zerolag.commands import _options
from mne_zerolag.commands._atlas import add_atlas, chosen_atlas

HELP = "Explore a recording or a saved result in the desktop viewer"

_SCREENSHOT_SIZE = (1366, 768)
_PAGES = ("signals", "connectome", "couplings", "scalp", "conditions", "sources")
_CHOICES = ("mend", "events", "window", "remove_evoked", "bands", "keep_lines", "page")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "file",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="a recording, a saved result, a folder of either, or intracranial data",
    )
    source.add_argument("--demo", action="store_true", help="open the simulated demo")
    _options.add_recording(parser)
    signals = parser.add_argument_group("signals")
    _options.add_channels(signals)
    _options.add_span(signals)
    _options.add_mending(signals)
    _options.add_kept_lines(signals)
    _options.add_events(signals)
    _options.add_bare_array(parser)
    _options.add_bands(parser)
    add_atlas(parser)
    parser.add_argument("--page", choices=_PAGES, help="the page to start on")
    parser.add_argument(
        "--run",
        dest="start",
        action="store_true",
        help="start that page's test or analysis at once",
    )
    parser.add_argument(
        "--size", type=_size, metavar="WxH", help="the window's size, as in 1920x1080"
    )
    parser.add_argument(
        "--screenshot",
        type=Path,
        metavar="PNG",
        help="write a picture of the window when its work is done, and exit",
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace the picture if it exists"
    )


def run(args: argparse.Namespace) -> int:
    """Open the window, and return when it is closed or its picture is written."""
    from mne_zerolag.gui._launch import open_window

    _check(args)
    atlas = chosen_atlas(args)
    window = open_window(remember=args.screenshot is None)
    try:
        if size := args.size or (args.screenshot and _SCREENSHOT_SIZE):
            window.resize(*size)
        # Nobody is there to answer a question while a picture is taken.
        window.asks = args.screenshot is None
        choices = _options.given(args, *_CHOICES) | {"atlas": atlas}
        if args.demo:
            window.open_demo(choices)
        elif args.file is not None:
            window.open_path(args.file, choices, **_reading(args))
        if args.start:
            window.run()
        if args.screenshot is None:
            window.wait_until_closed()
            return 0
        window.wait()
        if window.messages.error is not None:
            raise window.messages.error
        window.screenshot(args.screenshot)
    finally:
        window.discard_and_close()
    print(f"Wrote {args.screenshot}")
    return 0


def _reading(args: argparse.Namespace) -> dict[str, Any]:
    return _options.given(args, *_options.READING, "tmin", "tmax")


def _check(args: argparse.Namespace) -> None:
    if args.file is not None and not args.file.exists():
        raise FileNotFoundError(
            f"There is no file or folder {args.file}. Check the path."
        )
    if args.file is None and _reading(args):
        raise ValueError(
            "Positions, channels and times are chosen for a FILE. Name one."
        )
    asks = args.start or args.page or args.events or not args.mend
    asks = asks or args.bands or args.atlas
    if asks and args.file is None and not args.demo:
        raise ValueError(
            "--run, --page, --events, --band, --atlas and --no-mend need something to "
            "work on. Name a FILE, or add --demo."
        )
    if not args.events and (args.window or args.remove_evoked):
        raise ValueError("--window and --remove-evoked need --events. Name some.")
    if args.screenshot is not None and args.screenshot.exists() and not args.overwrite:
        raise FileExistsError(
            f"{args.screenshot} exists. Add --overwrite to replace it."
        )


def _size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d{3,4})x(\d{3,4})", text)):
        raise argparse.ArgumentTypeError(f"give pixels as in 1920x1080, not {text!r}")
    return int(match[1]), int(match[2])
