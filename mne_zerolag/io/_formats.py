"""Opening a recording of any format, and the files that it consists of."""

import contextlib
import gzip
import io
import re
import struct
import warnings
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF

from mne_zerolag.io import _arrays
from mne_zerolag.io._arrays import Header, MissingHeaderError
from mne_zerolag.io._bci2000 import from_bci2000
from mne_zerolag.io._bids import apply_sidecars, bids_sidecars
from mne_zerolag.io._edf import open_edf
from mne_zerolag.io._text_signals import open_text
from mne_zerolag.sensors._names import has_scalp_names
from mne_zerolag.spectral._segments import Recording
from mne_zerolag.utils._limits import require_memory

__all__ = [
    *("FOLDER_SUFFIXES", "RECORDING_SUFFIXES", "MissingHeaderError", "is_recording"),
    *("find_path", "first_bytes", "open_recording", "recording_files"),
]

FOLDER_SUFFIXES = (".mff", ".mefd", ".ds")
#: Those of files that describe themselves.
RECORDING_SUFFIXES = (
    *(".edf", ".bdf", ".gdf", ".rec", ".vhdr", ".ahdr", ".set", ".fif", ".fif.gz"),
    *(".cnt", ".raw", ".cdt", ".dat", ".eeg", ".lay", ".nedf", ".nxe", ".data"),
    *(".xdf", ".xdfz", ".xdf.gz", ".mat", ".sqd", ".con", *FOLDER_SUFFIXES),
    *(f".ns{number}" for number in range(1, 7)),
)
_BARE: dict[str, Callable[[Path, Header, list[str]], Recording]] = {
    **dict.fromkeys((".csv", ".tsv", ".txt"), open_text),
    **dict.fromkeys((".npy", ".npz"), _arrays.open_numpy),
    **dict.fromkeys((".xdf", ".xdfz", ".xdf.gz"), _arrays.open_xdf),
    ".mat": _arrays.open_matlab,
}
#: A file's suffix, and those of the file that is opened in its place.
_OPENED_BY = {
    **{".fdt": (".set",), ".eeg": (".vhdr", ".ahdr"), ".vmrk": (".vhdr",)},
    **{".amrk": (".ahdr",), ".dat": (".vhdr", ".lay", ".set"), ".head": (".data",)},
    **dict.fromkeys((".21e", ".pnt", ".log"), (".eeg",)),
    **dict.fromkeys((".dap", ".rs3", ".cef"), (".dat",)),
    **dict.fromkeys((".cdt.dpa", ".cdt.dpo", ".cdt.cef"), (".cdt",)),
    ".evt": (".cnt",),
}
_CURRY = (".dap", ".rs3", ".cef", ".ceo")
_COMPANIONS = {
    **{".eeg": (".21e", ".pnt", ".log"), ".cnt": (".evt",), ".data": (".head",)},
    **{".dat": _CURRY, ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo")},
    **{".vhdr": (".eeg", ".vmrk"), ".ahdr": (".eeg", ".amrk")},
    **{".set": (".fdt",), ".lay": (".dat",)},
}
_LINK = re.compile(rb"^\s*(DataFile|MarkerFile|File)\s*=(.+)$", re.I | re.M)
_EDF_STARTS = (b"0       ", b"\xffBIOSEMI")
_BCI2000 = b"HeaderLen"
_EXTRA = '"mne-zerolag[formats]"'
#: Marks that some formats give as numbers.
_GDF_MARKS = {"32766": "boundary", "1023": "BAD_rejected_trial"}
_EEGLAB_MARKS = {"-99": "boundary", "-99.0": "boundary"}
#: No EEG varies by more, in volts.
_LARGEST_SPREAD = 0.01
# MNE's remarks on matters that cannot affect an analysis, or that are dealt with.
_HARMLESS = (
    *("naming conventions", "coordinate information", "Not setting position"),
    *("annotation(s)", "without locations", "measurement date", "events"),
    *("pass filters", "Highpass cutoff", "meas date", "head radius"),
)


def _suffix(path: Path) -> str:
    double = "".join(path.suffixes[-2:]).lower()
    is_double = double.startswith(".cdt.") or double in (".fif.gz", ".xdf.gz")
    return double if is_double else path.suffix.lower()


def _beside(path: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """Return the files of the same stem with these suffixes, in either case."""
    stem = path.name[: len(path.name) - len(_suffix(path))]
    spelt = (spelling for one in suffixes for spelling in (one, one.upper()))
    return [file for one in spelt if (file := path.with_name(stem + one)).is_file()]


def _main_file(path: Path) -> Path:
    """Return the file or folder that stands for the recording that one belongs to."""
    if path.parent.suffix.lower() in FOLDER_SUFFIXES or _suffix(path) == ".ncs":
        return path.parent
    return next(iter(_beside(path, _OPENED_BY.get(_suffix(path), ()))), path)


def first_bytes(path: Path, size: int = 64) -> bytes:
    """Return the start of a file, by which its format is told; of a folder, nothing."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(size)


def is_recording(path: Path) -> bool:
    """Tell whether a search of a folder should take this for a recording."""
    suffix = _suffix(path)
    if suffix not in RECORDING_SUFFIXES or path.name.startswith("."):
        return False
    if _main_file(path) != path or path.is_dir() != (suffix in FOLDER_SUFFIXES):
        return False
    if suffix.startswith(".fif"):
        return _fif_content(path) in ("raw", "epochs", "damaged")
    if suffix == ".mat":
        return _holds_structure(path)
    if suffix == ".dat":
        return bool(_beside(path, _CURRY)) or _BCI2000 in first_bytes(path)
    return suffix != ".data" or bool(_beside(path, (".head",)))


def _holds_structure(path: Path) -> bool:
    import pymatreader

    with contextlib.suppress(Exception), _silenced():
        return any(
            isinstance(one, dict)
            and ({"trial", "label"} <= one.keys() or "nbchan" in one)
            for one in pymatreader.read_mat(path).values()
        )
    return False


def _fif_tags(path: Path) -> Iterator[tuple[int, bytes]]:
    """Yield each tag's kind, with its content if that is short."""
    with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
        while len(head := file.read(16)) == 16:
            kind, _, size, following = struct.unpack(">iiii", head)
            if size < 0:
                return
            end = file.tell() + size
            yield kind, file.read(size) if size <= 1024 else b""
            file.seek(max(end, following))


def _fif_content(path: Path) -> str:
    """Say what a FIF file holds. MNE's ``what`` reads it once for each kind."""
    kinds = {
        **dict.fromkeys((FIFF.FIFFB_RAW_DATA, FIFF.FIFFB_CONTINUOUS_DATA), "raw"),
        **{FIFF.FIFFB_IAS_RAW_DATA: "raw", FIFF.FIFFB_MNE_EPOCHS: "epochs"},
        FIFF.FIFFB_EVOKED: "evoked",
    }
    with contextlib.suppress(OSError, EOFError):
        for place, (kind, content) in enumerate(_fif_tags(path)):
            if place == 0 and kind != FIFF.FIFF_FILE_ID:
                break
            if kind == FIFF.FIFF_BLOCK_START and int.from_bytes(content) in kinds:
                return kinds[int.from_bytes(content)]
            if kind == FIFF.FIFF_NOP and not content and place > 3:
                return "other"
    return "damaged"


def _fif_parts(path: Path) -> list[Path]:
    """Follow the links from each part of a split file to the next."""
    parts = [path]
    for part in parts:
        role, name = None, None
        with contextlib.suppress(OSError, EOFError):
            for kind, content in _fif_tags(part):
                if kind == FIFF.FIFF_REF_ROLE:
                    role = int.from_bytes(content)
                elif (
                    role == FIFF.FIFFV_ROLE_NEXT_FILE
                    and kind == FIFF.FIFF_REF_FILE_NAME
                ):
                    name = content.decode("latin-1")
                elif (
                    role == FIFF.FIFFV_ROLE_NEXT_FILE and kind == FIFF.FIFF_REF_FILE_NUM
                ):
                    number = int.from_bytes(content)
                    name = name or path.name.replace(".", f"-{number}.", 1)
        if name and part.parent / name not in parts:
            parts.append(part.parent / name)
    return parts


def _links(path: Path) -> dict[str, list[Path]]:
    """Return the files that a header names, which need not share its name."""
    return {
        key.decode().lower(): [
            path.parent / spelt
            for encoding in ("utf-8", "cp1252")
            for text in [name.strip().decode(encoding, "replace")]
            for spelt in (text, re.split(r"[\\/]", text)[-1])
        ]
        for key, name in _LINK.findall(path.read_bytes())
    }


def recording_files(path: Path) -> list[Path]:
    """Return every file that reading this recording depends on."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the path.")
    path = _main_file(path)
    suffix = _suffix(path)
    found = [path, *_beside(path, _COMPANIONS.get(suffix, ())), *bids_sidecars(path)]
    if path.is_dir():
        found += path.rglob("[!.]*")
    elif suffix.startswith(".fif"):
        found += _fif_parts(path)
    elif suffix in (".vhdr", ".ahdr", ".lay"):
        found += [one for spellings in _links(path).values() for one in spellings]
    elif suffix in (".set", ".mat"):
        found += _eeglab_data(path)
    return sorted({one for one in found if one.is_file()})


def _eeglab_data(path: Path) -> list[Path]:
    import pymatreader

    # A file that cannot be read is reported when it is analysed.
    with contextlib.suppress(Exception), _silenced():
        variables = pymatreader.read_mat(path, variable_names=["EEG", "data"])
        name = variables.get("EEG", variables)["data"]
        return [path.parent / name] if isinstance(name, str) else []
    return []


@contextlib.contextmanager
def _silenced() -> Iterator[list[warnings.WarningMessage]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", RuntimeWarning)
        yield caught


def find_path(path: str | Path) -> Path:
    """Return the path, or the one file that its wildcards stand for."""
    if not isinstance(path, str | Path):
        raise TypeError(f"path must name a file or folder, got {type(path).__name__}.")
    path = Path(path).expanduser().absolute()
    if path.exists():
        return path
    if path.is_symlink():
        raise FileNotFoundError(
            f"{path} is a link to a file that is not there. In a DataLad dataset, "
            "fetch it with datalad get."
        )
    found = Path(path.anchor).glob(str(path.relative_to(path.anchor)))
    matches = sorted({_main_file(one) for one in found})
    if len(matches) > 1:
        raise ValueError(
            f"{path} stands for {len(matches)} files, from {matches[0].name} on. Name "
            "one, or analyse them as a cohort."
        )
    if not matches:
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    return matches[0]


def open_recording(
    path: str | Path, notes: list[str], given: Header | None = None
) -> Recording:
    """Open a file with its BIDS tables, unloaded if the format allows it."""
    path, given = _main_file(find_path(path)), given or Header()
    _refuse_others(path)
    if needless := _needless(path, given):
        raise ValueError(
            f"{path.name} has a header of its own. Leave out {' and '.join(needless)}."
        )
    try:
        with _silenced() as caught:
            inst = _open(path, given, notes)
    except (MemoryError, ImportError, MissingHeaderError):
        raise
    except Exception as error:  # readers fail in every way on a damaged file
        cause = " ".join(str(error).split()).rstrip(".") or repr(error)
        remedy = (
            "Correct it, or export the recording as EDF or FIF."
            if _suffix(path) in _BARE
            else "Check that it is complete and that its companion files lie beside "
            "it, or export it again as EDF or FIF."
        )
        raise ValueError(
            f"{path} cannot be read as a recording: {cause}. {remedy}"
        ) from error
    for message in dict.fromkeys(str(one.message) for one in caught):
        if not any(words in message for words in _HARMLESS):
            notes.append(f"On reading: {' '.join(message.split())}")
    return apply_sidecars(inst, path, notes)


def _needless(path: Path, given: Header) -> list[str]:
    """Return the options that say what this format always says itself."""
    if _suffix(path) in _BARE:
        return []
    start = first_bytes(path)
    allowed = ["unit"] * start.startswith(_EDF_STARTS)
    allowed += ["unit", "ch_names"] * (_BCI2000 in start)
    return [k for k, v in vars(given).items() if v is not None and k not in allowed]


def _refuse_others(path: Path) -> None:
    """Name the cause where a file is plainly no recording."""
    suffix, start = _suffix(path), first_bytes(path)
    content = _fif_content(path) if suffix.startswith(".fif") else None
    headers = [
        one for one in _OPENED_BY.get(suffix, ()) if suffix not in (".eeg", ".dat")
    ]
    if path.name.endswith("zerolag.h5"):
        cause = "it is a saved result. Open it with read_zerolag or mne-zerolag view"
    elif path.is_file() and not start:
        cause = "it is empty. Copy it again"
    elif start.startswith((b"version https://git-lfs", b"/annex/objects")):
        cause = "it is a placeholder. Fetch it with git lfs pull, or datalad get"
    elif content == "evoked":
        cause = "it holds an average. Give the continuous recording, or the epochs"
    elif content == "other":
        cause = "it holds no signals. Give the FIF file of the recording or its epochs"
    elif suffix in (".zip", ".gz", ".tar", ".7z", ".bz2", ".xz"):
        cause = "it is an archive. Unpack it first"
    elif suffix in (".xlsx", ".xls", ".ods"):
        cause = "it is a workbook. Save the sheet as CSV"
    elif suffix == ".nwb":
        cause = "MNE has no reader for NWB. Export it as EDF or BrainVision"
    elif headers:
        cause = (
            f"it belongs to a {headers[0]} file of the same name. Put that beside it"
        )
    else:
        return
    raise ValueError(f"{path} cannot be read as a recording: {cause}.")


def _require(package: str, kind: str, install: str = _EXTRA) -> None:
    if find_spec(package) is None:
        raise ImportError(
            f"Reading {kind} needs the package {package}: pip install {install}"
        )


def _open(path: Path, given: Header, notes: list[str]) -> Recording:
    suffix, start = _suffix(path), first_bytes(path)
    if suffix in _BARE:
        if "xdf" in suffix:
            _require("pyxdf", "XDF")
        return _BARE[suffix](path, given, notes)
    if start.startswith(_EDF_STARTS):
        return open_edf(path, notes, given.unit)
    if suffix.startswith(".fif"):
        if _fif_content(path) == "epochs":
            return mne.read_epochs(path, preload=False, proj=False, verbose="warning")
        return mne.io.read_raw_fif(path, allow_maxshield="yes", verbose="warning")
    if suffix == ".set":
        try:
            return _spelt_out(
                mne.io.read_raw_eeglab(path, verbose="warning"), _EEGLAB_MARKS
            )
        except TypeError:
            return mne.read_epochs_eeglab(path, verbose="warning")
    if suffix == ".cnt" and not start.startswith((b"RIFF", b"RF64")):
        return _open_neuroscan(path, notes)
    if suffix == ".mff":  # its library prints remarks of its own
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
        ):
            return mne.io.read_raw_egi(path, verbose="warning")
    reader, options = _reader(path, notes)
    try:
        raw = reader(path, verbose="warning", **options)
    except (NotImplementedError, ValueError) as error:
        if "preload" not in str(error):
            raise
        size = sum(one.stat().st_size for one in recording_files(path))
        require_memory(12.0 * size, "this recording", "Export it as EDF or FIF")
        raw = reader(path, preload=True, verbose="warning", **options)
    if reader is mne.io.read_raw_bci2k:
        return from_bci2000(raw, path, given, notes)
    return _spelt_out(raw, _GDF_MARKS) if suffix == ".gdf" else raw


def _spelt_out(raw: mne.io.BaseRaw, marks: dict[str, str]) -> mne.io.BaseRaw:
    if codes := set(raw.annotations.description) & set(marks):
        raw.annotations.rename({code: marks[code] for code in codes})
    return raw


def _reader(path: Path, notes: list[str]) -> tuple[Callable, dict]:
    """Choose among MNE's readers, whose own choice hides why one has failed."""
    suffix = _suffix(path)
    if suffix == ".cnt":
        _require("antio", "ANT Neuro's files")
        return mne.io.read_raw_ant, {}
    if suffix == ".cdt" or (suffix == ".dat" and _BCI2000 not in first_bytes(path)):
        if suffix == ".dat" and not _beside(path, _CURRY):
            raise ValueError("there is no .dap, .vhdr or .lay header of the same name")
        _require("curryreader", "Curry's files")
        return mne.io.read_raw_curry, {}
    if suffix in (".vhdr", ".ahdr"):
        named, own = _links(path).get("datafile", []), _beside(path, (".eeg", ".dat"))
        if own and not any(one.is_file() for one in named):
            notes.append(f"The header names a missing file; {own[0].name} was read.")
            return mne.io.read_raw_brainvision, {"overrides": {"data_fname": own[0]}}
    if suffix == ".eeg" and not first_bytes(path).startswith(
        (b"EEG-", b"QI-", b"DAE-")
    ):
        raise ValueError("it is not Nihon Kohden's, and has no .vhdr of the same name")
    if suffix == ".mefd":
        _require("pymef", "MEF", "pymef")
    elif path.is_dir() and any(path.glob("*.ncs")):
        _require("neo", "Neuralynx's files", "neo")
        return mne.io.read_raw_neuralynx, {}
    elif path.is_dir() and suffix not in FOLDER_SUFFIXES:
        raise ValueError("it is a folder, and of no format that comes as one")
    if path.name.startswith(("c,rf", "e,rf")):
        options = {"config_fname": "config", "head_shape_fname": None}
        return mne.io.read_raw_bti, options
    special: dict[str, tuple[Callable, dict]] = {
        ".dat": (mne.io.read_raw_bci2k, {}),
        ".raw": (mne.io.read_raw_egi, {}),
        ".data": (mne.io.read_raw_nicolet, {"ch_type": "eeg"}),
        **{f".ns{n}": (mne.io.read_raw_nsx, {}) for n in range(1, 7)},
    }
    return special.get(suffix, (mne.io.read_raw, {}))


def _open_neuroscan(path: Path, notes: list[str]) -> mne.io.BaseRaw:
    try:
        raw = mne.io.read_raw_cnt(path, verbose="warning")
    except RuntimeError as error:
        if "data_format" not in str(error):
            raise
        # Two samples of 16 bits, read as one of 32, are 65,536 times too large.
        raw, bits = mne.io.read_raw_cnt(path, data_format="int32", verbose="error"), 32
        if np.median(raw.get_data(stop=2000).std(axis=1)) > _LARGEST_SPREAD:
            bits = 16
        raw = mne.io.read_raw_cnt(path, data_format=f"int{bits}", verbose="warning")
        notes.append(f"By their size, the samples are taken to have {bits} bits.")
    if has_scalp_names(raw.ch_names):
        return raw.set_montage(None)
    notes.append(
        "The file's positions are those of Neuroscan's display, and rough. Give a "
        "montage or an electrode table if you have one."
    )
    return raw
