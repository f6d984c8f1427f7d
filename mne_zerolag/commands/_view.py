"""The ``view`` command."""

import argparse
import re
from pathlib import Path

HELP = "Explore a recording or a saved result in the desktop viewer"

_SCREENSHOT_SIZE = (1366, 768)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this command."""
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "file",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="a recording, a saved result, or a folder of intracranial data",
    )
    source.add_argument("--demo", action="store_true", help="open the simulated demo")
    parser.add_argument("--montage", metavar="M", help="the name of the cap's montage")
    parser.add_argument(
        "--electrodes",
        type=Path,
        metavar="TABLE",
        help="a table of electrode positions",
    )
    parser.add_argument(
        "--run",
        dest="start",
        action="store_true",
        help="start the test or analysis at once",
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
    window = open_window(remember=args.screenshot is None)
    try:
        if size := args.size or (args.screenshot and _SCREENSHOT_SIZE):
            window.resize(*size)
        # Nobody is there to answer a question while a picture is taken.
        window.asks = args.screenshot is None
        if args.demo:
            window.open_demo()
        elif args.file is not None:
            window.open_path(
                args.file, montage=args.montage, electrodes=args.electrodes
            )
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


def _check(args: argparse.Namespace) -> None:
    if args.file is not None and not args.file.exists():
        raise FileNotFoundError(
            f"There is no file or folder {args.file}. Check the path."
        )
    if args.file is None and (args.montage or args.electrodes):
        raise ValueError("--montage and --electrodes need a FILE. Name one.")
    if args.start and args.file is None and not args.demo:
        raise ValueError("--run needs something to run on. Name a FILE, or add --demo.")
    if args.screenshot is not None and args.screenshot.exists() and not args.overwrite:
        raise FileExistsError(
            f"{args.screenshot} exists. Add --overwrite to replace it."
        )


def _size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d{3,4})x(\d{3,4})", text)):
        raise argparse.ArgumentTypeError(f"give pixels as in 1920x1080, not {text!r}")
    return int(match[1]), int(match[2])
