"""Advice to correct, convert or export a file."""

import gzip
import re
from dataclasses import replace
from functools import partial as call
from pathlib import Path

import mne_zerolag as zl
from mne_zerolag.io._recordings import load_recording

from .advice import (
    ODD,
    corrected,
    epochs,
    following,
    later,
    raw,
    read,
    saved,
    spectrum,
    stored,
    table,
    unplaced,
    with_memory,
    written,
)


def placing(*contents, name="cap.csv"):
    """Return a reading with each of these electrode tables."""
    return corrected(read(saved(unplaced(ODD[:8])), electrodes=name), name, *contents)


def cap(header="name,x,y,z", scale=1, last=None):
    rows = [
        f"{name},{','.join(f'{scale * x:.4f}' for x in channel['loc'][:3])}"
        for name, channel in zip(ODD, raw(8).info["chs"], strict=False)
    ]
    return "\n".join([header, *rows, *filter(None, [last])])


def sidecar(ending, *contents, **options):
    """Return a reading of BIDS with each of these contents of one sidecar."""
    path = saved(raw(8, 4).set_annotations(None), "sub-1/eeg/sub-1_task-a_eeg.fif")
    return corrected(noted(path, **options), path.replace("eeg.fif", ending), *contents)


def noted(path, **options):
    return call(
        lambda **given: "\n".join(load_recording(Path(given.pop("path")), **given)[1]),
        path=path,
        **options,
    )


def exported(name):
    raw(8, 4).export(name, overwrite=True)
    return read(name)


def brainvision():
    written("a.eeg", raw(2, 4).get_data(units="uV").T.astype("<f4").tobytes())
    written(
        "a.vmrk",
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n",
    )
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *("[Common Infos]", "DataFile=a.eeg", "MarkerFile=a.vmrk", "DataFormat=BINARY"),
        *("DataOrientation=MULTIPLEXED", "NumberOfChannels=2", "SamplingInterval=8000"),
        *("[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32"),
        *("[Channel Infos]", "Ch1=C3,,1", "Ch2=C4,,1"),
    ]
    return read(written("a.vhdr", "\n".join(lines)))


def text(name="a.csv"):
    raw(8, 4).to_data_frame().to_csv(name, index=False)
    return name


def mirrored(names):
    return [re.sub(r"\d", lambda n: str((int(n[0]) - 1 ^ 1) + 1), one) for one in names]


def limited(gigabytes, reading):
    return call(with_memory, gigabytes, reading)


EPOCHED = '{"RecordingType": "epoched"}'


ADVICE = {  # electrode tables
    "Give all three, or n/a for all": lambda: placing(
        cap(last="Z,0,,0"), cap(last="Z,0,0,0.1"), cap(last="Z,n/a,n/a,n/a")
    ),
    "Write a plain number, or n/a": lambda: placing(
        cap(last="Z,0,0,top"), cap(last="Z,0,0,0.1"), cap(last="Z,n/a,n/a,n/a")
    ),
    "Keep one column each": lambda: placing(cap("name,x,y,z,x_mm"), cap()),
    "Add such a header": lambda: placing(cap("a,b,c,d"), cap()),
    "as in x_mm, y_mm and z_mm": lambda: placing(
        cap(scale=10000), cap("name,x_mm,y_mm,z_mm", 1000)
    ),
    "Fill in x, y and z": lambda: placing("name,x,y,z\nsite0,,,", cap()),
    "has no name. Fill it in": lambda: placing(
        cap(last=",0,0,0.1"), cap(last="Z,0,0,0.1")
    ),
    "Keep one row for each name": lambda: placing(cap(last="site0,0,0,0.1"), cap()),
    "It needs a header and a row": lambda: placing("", cap()),
    "a workbook or an archive": lambda: placing(b"PK\x03\x04", cap()),
    "not readable text": lambda: placing(cap().encode("utf-16")[:-1], cap()),
    "neither UTF-8 nor Windows-1252": lambda: placing(
        *(cap(last="макушка,0,0,0.1").encode(code) for code in ("cp1251", "utf-8"))
    ),
    "If that is wrong, save it as UTF-8": lambda: placing(
        *(cap(last="Zä,0,0,0.1").encode(code) for code in ("cp1252", "utf-8"))
    ),
    "cannot be read as a montage": lambda: (
        read(saved(unplaced(ODD)), montage=written("cap.elc", "?")),
        {"montage": table(ODD)},
        {
            "montage": saved(
                raw().rename_channels(dict(zip(raw().ch_names, ODD, strict=True))),
                "b_raw.fif",
            )
        },
        {
            "montage": written(
                "cap.sfp",
                Path("cap.csv").read_text().split("\n", 1)[1].replace(",", " "),
            )
        },
    ),
    "Correct the sign of x, or the names": lambda: (
        read(
            saved(unplaced(raw().ch_names)),
            electrodes=table(mirrored(raw().ch_names), "wrong.csv"),
        ),
        {"electrodes": table(raw().ch_names)},
    ),
}
ADVICE |= {  # BIDS
    "is not a JSON object": lambda: sidecar("eeg.json", "{'a': 1}", '{"a": 1}'),
    "Give EpochLength in its JSON file": lambda: (
        *sidecar("eeg.json", EPOCHED, EPOCHED.replace("}", ', "EpochLength": 1}')),
        later(
            *sidecar("eeg.json", EPOCHED),
            *sidecar("events.tsv", "onset\tduration\ttrial_type\n2\t0\tboundary"),
        ),
    ),
    "Check EpochLength, in seconds": lambda: sidecar(
        "eeg.json",
        *(EPOCHED.replace("}", f', "EpochLength": {n}}}') for n in (1000, 1)),
    ),
    "which BIDS requires. Add it": lambda: sidecar(
        "channels.tsv", "type\nEEG", "name\ttype\nFp1\tEEG"
    ),
    "Give the table the recording's names": lambda: sidecar(
        "channels.tsv", "name\tstatus\nE1\tbad", "name\tstatus\nFp1\tbad"
    ),
    "Write seconds as a plain number, or n/a": lambda: sidecar(
        "events.tsv",
        *(f"onset\tduration\ttrial_type\n1\t{one}\ta" for one in ("1 s", "1", "n/a")),
    ),
    "Give its onset": lambda: sidecar(
        "events.tsv",
        *(f"onset\tduration\ttrial_type\n{one}\t1\tBAD" for one in ("n/a", 1)),
    ),
}
ADVICE |= {  # recordings
    "Correct it, or export the recording": lambda: (
        read(written("b.csv", "Cz,Pz\nlow,high")),
        read(text()),
        exported("a.edf"),
        read(saved(raw())),
    ),
    "companion files lie beside it": lambda: (
        later(brainvision(), call(Path("a.eeg").rename, "away")),
        later(read("a.vhdr"), call(Path("away").rename, "a.eeg")),
        exported("a.edf"),
    ),
    "Put that beside it": lambda: (
        later(
            read("a.vmrk"),
            brainvision,
            call(Path("a.vhdr").rename, "away"),
        ),
        later(read("a.vmrk"), call(Path("away").rename, "a.vhdr")),
    ),
    "Open it with read_zerolag": lambda: (
        read(spectrum()().save("a-zerolag.h5") or "a-zerolag.h5"),
        call(zl.read_zerolag, "a-zerolag.h5"),
    ),
    "a recording is opened by read_recording": lambda: (
        call(zl.read_zerolag, saved(raw())),
        read("a_raw.fif"),
    ),
    "it holds an average": lambda: (
        read(saved(epochs().average(), "a-ave.fif")),
        read(saved(raw())),
        read(saved(epochs(), "a-epo.fif")),
    ),
    "it holds no signals": lambda: (
        read(raw().info.save("a-info.fif") or "a-info.fif"),
        read(saved(epochs(), "a-epo.fif")),
    ),
    "Unpack it first": lambda: (
        read(written("a.csv.gz", gzip.compress(Path(text()).read_bytes()))),
        read("a.csv"),
    ),
    "Save the sheet as CSV": lambda: (
        read(written("a.xlsx", b"PK\x03\x04")),
        read(text()),
    ),
    "Export it as EDF or BrainVision": lambda: (
        read(written("a.nwb", b"\x89HDF")),
        exported("a.edf"),
        brainvision(),
    ),
    "Save it as EDF or FIF": lambda: (
        limited(1e-4, read(text())),
        limited(1e-4, exported("a.edf")),
        limited(1e-4, read(saved(raw(8, 4)))),
    ),
    "Export the recording with the unit uV": lambda: corrected(
        limited(1e-5, exported("a.edf")),
        "a.edf",
        Path("a.edf").read_bytes().replace(b"uV      ", b"nV      "),
        Path("a.edf").read_bytes(),
    ),
}
ADVICE |= {  # results
    "Give the name of a file": lambda: (
        call(spectrum()().save, fname="."),
        {"fname": "a.h5"},
    ),
    "Copy it again from its source": lambda: corrected(
        call(zl.read_zerolag, "b.h5"),
        "b.h5",
        (whole := spectrum()().save("a.h5") or Path("a.h5").read_bytes())[:3000],
        whole,
    ),
    "Convert it to text or numbers": lambda: (
        call(
            lambda note: replace(stored("Connectome"), settings={"note": note}).save(
                "a.h5"
            ),
            note={1},
        ),
        {"note": "{1}"},
    ),
}

ADVICE |= {  # pictures
    "Give a table of three-dimensional positions": lambda: corrected(
        read(
            saved(unplaced(ODD[:8])),
            electrodes=written("sub-1_electrodes.tsv", cap().replace(",", "\t")),
        ),
        "sub-1_coordsystem.json",
        '{"EEGCoordinateSystem": "Pixels"}',
        '{"EEGCoordinateSystem": "CapTrak"}',
    ),
}

test_following_the_advice_helps = following(ADVICE)
