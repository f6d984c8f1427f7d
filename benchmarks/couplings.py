"""Mending and the two questions about couplings, beside the test of the same data."""

from functools import partial

import mne
import numpy as np
from harness import CAPS, SFREQ, Row, measure

import mne_zerolag as zl

HANDS = [(-0.037, -0.015, 0.065), (0.037, -0.015, 0.065)]
PEER = "`surrogate_test`"


def run() -> list[Row]:
    """Measure a minute with one coupled pair; for mending it also drifts."""
    rows = []
    for n_channels, cap in CAPS.items():
        pair = zl.Coupling(sources=HANDS, strength=0.3)
        raw, _ = zl.simulate_recording(cap, sfreq=SFREQ, couplings=[pair], rng=0)
        slopes = np.random.default_rng(0).normal(0, 20e-6, (n_channels, 1))
        drifting = mne.io.RawArray(raw.get_data() + slopes * raw.times, raw.info)
        peer = measure(partial(zl.surrogate_test, raw, rng=0), 1)
        for name, work, target in [
            ("mend_recording", partial(zl.mend_recording, drifting), ""),
            ("find_couplings", partial(zl.find_couplings, raw), "0.33×"),
            ("region_coupling", partial(zl.region_coupling, raw, "homotopic"), ""),
        ]:
            label = f"`{name}`, 1 min, {n_channels} channels"
            goal = target if n_channels == 64 else ""
            rows.append(Row(label, measure(work, 1), PEER, peer, goal))
    return rows
