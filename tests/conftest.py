import os
from pathlib import Path

import matplotlib
import mne
import pytest

import mne_zerolag as zl

matplotlib.use("Agg")
mne.set_log_level("WARNING")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public recordings."""
    folder = os.environ.get("MNE_ZEROLAG_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MNE_ZEROLAG_TEST_DATA does not name the public recordings")
    return Path(folder)


@pytest.fixture(scope="session")
def _eegbci(data_dir):
    return zl.read_recording(data_dir / "eegbci" / "S001R02.edf").load_data()


@pytest.fixture
def eegbci(_eegbci):
    """A real 64-channel recording, eyes closed."""
    return _eegbci.copy()


@pytest.fixture(scope="session")
def eegbci_head(_eegbci):
    return zl.make_head_model(_eegbci.info)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail tests that skip")


def _fail_if_skipped(report, config):
    if report.skipped and config.getoption("--no-skips"):
        report.outcome = "failed"
        report.longrepr = f"Skipped, which --no-skips forbids: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _fail_if_skipped((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _fail_if_skipped((yield), collector.config)
