import mne
import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def implant():
    """Make unrelated signals on two mirrored electrodes, and their table in metres."""

    def make(seed=0, seconds=30, sfreq=200.0):
        rows = [
            (f"{side}A{k}", sign * (0.040 + 0.005 * k), -0.02, 0.0, region)
            for side, sign in (("L", -1), ("R", 1))
            for k, region in enumerate(["insula", "insula", "stg", "stg"], start=1)
        ]
        table = pd.DataFrame(rows, columns=["name", "x", "y", "z", "region"])
        data = np.random.default_rng(seed).normal(size=(8, int(seconds * sfreq)))
        info = mne.create_info(table["name"].tolist(), sfreq, "seeg")
        return mne.io.RawArray(2e-5 * data, info), table

    return make
