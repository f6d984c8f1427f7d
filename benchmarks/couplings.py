"""Mending and the questions about couplings: beside the test, and of one model."""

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
        if n_channels == 64:
            together, apart = (
                measure(partial(ask, raw), 1) for ask in (_once, _thrice)
            )
            label = "Three questions of one `fit_model`, 1 min, 64 channels"
            rows.append(Row(label, together, "three calls", apart, "1.67×"))
    return rows


def _once(raw: mne.io.BaseRaw) -> None:
    model = zl.fit_model(raw)
    model.test_channels()
    model.find_couplings()
    model.test_regions("homotopic")


def _thrice(raw: mne.io.BaseRaw) -> None:
    zl.surrogate_test(raw, rng=0)
    zl.find_couplings(raw)
    zl.region_coupling(raw, "homotopic")
