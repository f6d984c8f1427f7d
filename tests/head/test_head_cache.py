from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest

from mne_zerolag.head._cache import cached_arrays, fingerprint

VALUES = np.arange(5000.0)


@pytest.fixture
def builds(tmp_path, monkeypatch):
    monkeypatch.setenv("MNE_ZEROLAG_CACHE", str(tmp_path / "cache"))
    return []


def fetch(builds, name="entry"):
    def build():
        builds.append(name)
        return {"values": VALUES.copy(), "name": np.array(name)}

    return cached_arrays(name, build)


def test_is_built_once(builds):
    fetch(builds)
    values = fetch(builds)["values"]
    assert builds == ["entry"]
    np.testing.assert_array_equal(values, VALUES)
    assert not values.flags.writeable


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: b"some other file",
        lambda data: data[:20000] + bytes([data[20000] ^ 1]) + data[20001:],
    ],
    ids=["empty", "truncated", "foreign", "one bit"],
)
def test_damage_heals(builds, tmp_path, damage):
    fetch(builds)
    path = tmp_path / "cache" / "entry.npz"
    path.write_bytes(damage(path.read_bytes()))
    for _ in range(2):
        np.testing.assert_array_equal(fetch(builds)["values"], VALUES)
    assert len(builds) == 2


def test_another_entry_under_this_name_is_not_used(builds, tmp_path):
    fetch(builds, "other")
    (tmp_path / "cache" / "other.npz").rename(tmp_path / "cache" / "entry.npz")
    assert fetch(builds)["name"] == "entry"


def test_writers_at_the_same_time(builds, tmp_path):
    together = Barrier(4)

    def build():
        together.wait(30)
        return {"values": VALUES.copy()}

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: cached_arrays("entry", build), range(4)))
    np.testing.assert_array_equal(fetch(builds)["values"], VALUES)
    assert builds == []
    assert [path.name for path in (tmp_path / "cache").iterdir()] == ["entry.npz"]


def test_unwritable_folder_only_warns(builds, tmp_path):
    (tmp_path / "cache").write_text("a file in the folder's place")
    with pytest.warns(RuntimeWarning, match="MNE_ZEROLAG_CACHE"):
        np.testing.assert_array_equal(fetch(builds)["values"], VALUES)


def test_fingerprint_sees_values_and_shape():
    keys = {fingerprint(a) for a in (VALUES, VALUES + 1, VALUES.reshape(2, -1))}
    assert len(keys) == 3
