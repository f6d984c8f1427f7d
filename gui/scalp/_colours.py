"""The colours of the scalp page."""

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba

from mne_zerolag.connectivity._phase import ANTIPHASE, IN_PHASE, LAGGED

SYNCHRONY = {IN_PHASE: "#c0392b", ANTIPHASE: "#2166ac", LAGGED: "#9a9a9a"}
PROBE = "#1b9e46"
PARTNER = "#9b30c8"
NULL = "#f7cf6b"
SOURCES = "#00a3a3"
SIGNED = "RdBu_r"
PHASE = "twilight"


def synchrony_of(table: pd.DataFrame) -> np.ndarray:
    """Return each pair's label; all are grey where the phase is not known."""
    if "synchrony" not in table:
        return np.full(len(table), LAGGED)
    return table["synchrony"].to_numpy()


def synchrony_colours(labels: np.ndarray) -> np.ndarray:
    """Return (n, 4) colours."""
    return np.array([to_rgba(SYNCHRONY[label]) for label in labels]).reshape(-1, 4)
