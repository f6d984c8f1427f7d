import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import mne_zerolag as zl
from mne_zerolag.model._covariance import CovarianceModel
from mne_zerolag.utils._logging import Cancelled, progress_listener

HANDS = [(-0.037, -0.015, 0.065), (0.037, -0.015, 0.065)]
PAIRS = [({"left hand": HANDS[0]}, {"right hand": HANDS[1]})]
QUICK = {"bands": {"alpha": (8, 13)}, "n_surrogates": 29, "rng": 0}


@pytest.fixture(scope="module")
def raw():
    pair = zl.Coupling(sources=HANDS, strength=0.5)
    options = {"sfreq": 64, "duration": 40, "couplings": [pair], "rng": 0}
    return zl.simulate_recording("biosemi32", **options)[0]


@pytest.fixture
def calls(monkeypatch):
    """Count the fits, and the runs of surrogates."""
    counts = Counter()
    for name, label in [("__init__", "fits"), ("draw_cleaned", "draws")]:
        method = getattr(CovarianceModel, name)

        def counted(*args, label=label, method=method):
            counts[label] += 1
            return method(*args)

        monkeypatch.setattr(CovarianceModel, name, counted)
    return counts


def test_one_fit_and_one_draw_give_the_tables_of_three_calls(raw, calls):
    model = zl.fit_model(raw, **QUICK)
    assert calls == {"fits": 1}
    asked = [model.test_regions(PAIRS), model.test_channels(), model.find_couplings()]
    assert calls == {"fits": 1, "draws": 1}
    apart = [
        zl.region_coupling(raw, PAIRS, **QUICK),
        zl.surrogate_test(raw, **QUICK),
        zl.find_couplings(raw, **QUICK),
    ]
    assert len(asked[2]) == 1
    for one, other in zip(asked, apart, strict=True):
        assert_frame_equal(one.to_data_frame(), other.to_data_frame(), check_exact=True)
    # An answer does not depend on what was asked before.
    assert_array_equal(model.test_channels().p_corrected, asked[1].p_corrected)


def test_other_options_of_the_channel_test_keep_the_fit(raw, calls):
    model = zl.fit_model(raw, **QUICK)
    model.test_channels()
    choices = [{"reference": "scd"}, {"statistic": "imaginary", "picks": ["C4", "C3"]}]
    tests = [model.test_channels(**options) for options in choices]
    assert calls["fits"] == 1
    for test, options in zip(tests, choices, strict=True):
        fresh = zl.surrogate_test(raw, **QUICK, **options)
        assert_frame_equal(test.to_data_frame(), fresh.to_data_frame())


def test_a_study_fits_once(raw, calls):
    zl.analyze_scalp(raw, n_shuffles=2, head_rng=0, **QUICK)
    assert calls == {"fits": 1, "draws": 1}


def test_an_interrupted_question_can_be_asked_again(raw):
    def stop(description, done, total):
        if description == "Surrogates" and done:
            raise Cancelled

    model = zl.fit_model(raw, **QUICK)
    with progress_listener(stop), pytest.raises(Cancelled):
        model.find_couplings()
    test = model.test_channels(keep_surrogates=True)
    assert len(test.surrogate_excess) == QUICK["n_surrogates"]


def test_too_much_is_refused_before_the_fit(raw, calls, monkeypatch):
    many = {f"b{k}": (8, 13 + k / 1000) for k in range(1001)}
    with pytest.raises(ValueError, match="1001 bands are above the limit"):
        zl.find_couplings(raw, bands=many)
    with pytest.raises(ValueError, match="10001 pairs of regions are above the limit"):
        zl.region_coupling(raw, np.zeros((10_001, 2, 3)), **QUICK)
    monkeypatch.setenv("MNE_ZEROLAG_MAX_MEMORY_GB", "0.5")
    for question in (zl.surrogate_test, zl.find_couplings):
        with pytest.raises(MemoryError, match="50000 surrogates of 32 channels"):
            question(raw, **QUICK | {"n_surrogates": 50_000})
    assert not calls


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_the_limit_of_the_address_space_counts():
    script = (
        "import resource\n"
        "from mne_zerolag.utils._limits import require_memory\n"
        "import psutil\n"
        "used = psutil.Process().memory_info().vms\n"
        "resource.setrlimit(resource.RLIMIT_AS, (used + 10**8, used + 10**8))\n"
        "require_memory(5e7, 'little', 'None')\n"
        "require_memory(2e8, 'much', 'Ask for less')\n"
    )
    error = subprocess.run([sys.executable, "-c", script], capture_output=True).stderr
    assert b"Much would need about 0.2 GB" in error and b"ulimit -v" in error
