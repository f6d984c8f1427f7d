import json
import runpy
from pathlib import Path

import pytest

import mne_zerolag as zl
from mne_zerolag.io._result_file import StoredResult

DATA = Path(__file__).parents[1] / "data"
fingerprint = runpy.run_path(DATA / "make_format1.py")["fingerprint"]
CLASSES = [
    name
    for name in dir(zl)
    if isinstance(getattr(zl, name), type)
    and issubclass(getattr(zl, name), StoredResult)
]


@pytest.mark.parametrize("name", CLASSES)
def test_files_of_format_1_open_whole(name):
    path = DATA / "format1" / f"{name}-zerolag.h5"
    result = zl.read_zerolag(path)
    assert type(result) is getattr(zl, name) and repr(result)
    found = fingerprint(result)
    recorded = json.loads(path.with_suffix(".json").read_text())
    assert recorded
    for key, expected in recorded.items():
        if isinstance(expected, list):
            expected = pytest.approx(expected, rel=1e-6, abs=0)
        assert found[key] == expected, key
