"""Draw a message, do what it says, and see that this helps.

A table of advice maps a pattern of the message to a function that returns a call that
draws it, then every remedy that it names. A remedy is another call, keywords to change,
or a function of the pattern's match that gives one of these. It must meet no refusal,
and must not draw the message again.
"""

import copy
import io
import re
import warnings
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from functools import partial as call
from itertools import chain
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import mne_zerolag as zl
from mne_zerolag.commands._main import main

SFREQ = 128
ALPHA = {"alpha": (8, 13)}
QUICK = {"bands": ALPHA, "n_surrogates": 19, "rng": 0}
ODD = [f"site{k}" for k in range(19)]


def following(advice):
    """Return the test of a table of advice."""

    @pytest.mark.parametrize("message", advice)
    def test(message, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        with warnings.catch_warnings(action="ignore"):
            drawing, *remedies = advice[message]()
            try:
                said = _said(drawing)
            except (ValueError, TypeError, OSError, MemoryError) as error:
                said = str(error)
            assert (match := re.search(message, said)), said
            assert remedies
            for remedy in remedies:
                remedy = remedy if isinstance(remedy, dict | call) else remedy(match)
                remedy = call(drawing, **remedy) if isinstance(remedy, dict) else remedy
                assert not re.search(message, _said(remedy))

    return test


def _said(function):
    """Call, and return the warnings, with the result's findings and notes."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = function()
    findings = getattr(result, "findings", [])
    findings = chain(*findings.values()) if isinstance(findings, dict) else findings
    said = [one.message for one in [*caught, *findings]]
    said += [result] if isinstance(result, str) else getattr(result, "notes", [])
    return "\n".join(map(str, said))


def later(function, *steps):
    """Return a call that first takes these steps, such as correcting a file."""
    return call(lambda: [step() for step in (*steps, function)][-1])


def written(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def corrected(function, name, *contents):
    """Return a call that reads a faulty file, and one for each correction of it."""
    return [later(function, call(written, name, one)) for one in contents]


@cache
def _stored(name):
    return zl.read_zerolag(
        Path(__file__).parents[1] / f"data/format1/{name}-zerolag.h5"
    )


def stored(name):
    return copy.deepcopy(_stored(name))


@cache
def _simulated():
    raw = zl.simulate_recording("10-20", duration=24, sfreq=SFREQ, rng=0)[0]
    return raw.set_annotations(mne.Annotations(np.arange(24), 0, ["a", "b"] * 12))


def raw(n=19, seconds=24, bads=(), marks=None, change=None):
    made = _simulated().copy().pick(range(n)).crop(0, seconds - 1 / SFREQ)
    made.info["bads"] = [made.ch_names[row] for row in bads]
    if change:
        made.apply_function(change, channel_wise=False)
    return made.set_annotations(mne.Annotations(*marks)) if marks else made


def epochs(duration=1.0, **options):
    return mne.make_fixed_length_epochs(raw(**options), duration, preload=True)


def typed(kind):
    return raw(6).set_channel_types(dict.fromkeys(raw(6).ch_names, kind))


def fault(where, value):
    def change(data):
        data[where] = value(data) if callable(value) else value
        return data

    return change


def mended(inst):
    return zl.mend_recording(inst)[0]


def saved(inst, name="a_raw.fif"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    inst.save(name, overwrite=True)
    return name


def unplaced(names):
    data = raw(len(names)).get_data()
    return mne.io.RawArray(data, mne.create_info(list(names), SFREQ, "eeg"))


def table(names, name="cap.csv"):
    xyz = [ch["loc"][:3] for ch in raw(len(names)).info["chs"]]
    pd.DataFrame(xyz, names, list("xyz")).to_csv(name, index_label="name")
    return name


def checked(inst):
    """Take a warning of the checks for a refusal."""
    for one in zl.check_recording(inst):
        if one.severity == "warning" or one.check == "annotations":
            raise ValueError(one.message)


def command(line, add="-o out --dry-run"):
    """Run a command, by default up to where it would analyse; return what it says."""
    with redirect_stderr(said := io.StringIO()), redirect_stdout(said):
        if main(f"{line} {add}".split()):
            raise ValueError(said.getvalue())
    return said.getvalue()


def with_memory(gigabytes, function, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MNE_ZEROLAG_MAX_MEMORY_GB", str(gigabytes))
        return function(**options)


def spectrum(**options):
    return call(zl.compute_zerolag, **{"inst": raw(6, 6)} | options)


def pli(**options):
    return call(zl.compute_offset_pli, **{"inst": raw(3, 6)} | options)


def null(**options):
    return call(zl.surrogate_test, **{"inst": raw()} | QUICK | options)


def prepared(**options):
    return call(zl.prepare, **{"inst": raw(), "bands": ALPHA, "rng": 0} | options)


def compared(conditions=("a", "b"), **options):
    options = {"inst": raw(6), "conditions": conditions} | QUICK | options
    return call(zl.compare_conditions, **options)


def read(path, **options):
    return call(zl.read_recording, path=path, **options)


@cache
def small_forward():
    """A few dozen sources in a sphere, with no subject and no MNI coordinates."""
    template = zl.make_head_model(raw().info)
    centre = template.source_positions.mean(axis=0)
    points = centre + 0.6 * (template.source_positions[::70] - centre)
    places = {"rr": points, "nn": template.source_normals[::70]}
    space = mne.setup_volume_source_space(pos=places)
    sphere = mne.make_sphere_model(centre, 0.095)
    return mne.make_forward_solution(raw().info, None, space, sphere)


@cache
def small_model():
    made = zl.make_source_model(raw().info, small_forward(), inverse="eLORETA")
    made.source_mni = made.source_positions - made.source_positions.mean(axis=0)
    return made


NODES = {"left": (-0.025, -0.02, 0.025), "right": (0.025, -0.02, 0.025)}
FLAT, NAN = fault(2, 0), fault(np.s_[2, 300:310], np.nan)
