"""The colours of the scalp page."""

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap, to_rgba

from mne_zerolag.connectivity._phase import ANTIPHASE, IN_PHASE, LAGGED
from mne_zerolag.viz import _style

SYNCHRONY = {name: _style.LABEL_COLOURS[name] for name in (IN_PHASE, ANTIPHASE, LAGGED)}
PROBE = "#1b9e46"
PARTNER = "#9b30c8"
NULL = "#f7cf6b"
SOURCES = "#00a3a3"
SIGNED = _style.SIGNED
# Once round, from -pi to pi.
PHASE = LinearSegmentedColormap.from_list(
    "phase", [_style.ANTIPHASE, "#bfe3d0", _style.IN_PHASE, "#f5e6a8", _style.ANTIPHASE]
)


def synchrony_of(table: pd.DataFrame) -> np.ndarray:
    """Return each pair's label; all are grey where the phase is not known."""
    if "synchrony" not in table:
        return np.full(len(table), LAGGED)
    return table["synchrony"].to_numpy()


def synchrony_colours(labels: np.ndarray) -> np.ndarray:
    """Return (n, 4) colours."""
    return np.array([to_rgba(SYNCHRONY[label]) for label in labels]).reshape(-1, 4)
