"""
Zero lag between intracranial channels
======================================

Intracranial contacts a few centimetres apart share little by volume conduction, so
zero-lag coupling between them can be real. The phase lag index (PLI) cannot see it
until one channel is shifted. This example plants such coupling, hides it under a
common reference, and finds it again.
"""

# %%
# A recording and its electrodes
# ------------------------------
# Three depth electrodes lie in each hemisphere. For your own data, use
# ``zl.analyze_ieeg(zl.read_ieeg("night.edf", electrodes="contacts.tsv"))``.
import mne
import numpy as np
import pandas as pd
from scipy.signal import lfilter

import mne_zerolag as zl

regions = {"F": "frontal", "T": "temporal", "P": "parietal"}
depths = {"F": (0.020, 0.015), "T": (-0.020, -0.005), "P": (-0.050, 0.030)}
electrodes = pd.DataFrame(
    [
        (f"{side}{stem}{k}", sign * (0.042 + 0.005 * k), *depths[stem], region)
        for side, sign in (("L", -1), ("R", 1))
        for stem, region in regions.items()
        for k in range(1, 5)
    ],
    columns=["name", "x", "y", "z", "region"],  # MNI, in metres
)
names = electrodes["name"].tolist()
noise = np.random.default_rng(0).normal(size=(len(names) + 3, 60 * 200))
*own, temporal, frontal, reference = 1e-5 * lfilter([1], [1, -0.9], noise)
data = np.array(own) + reference
data[[names.index("LT4"), names.index("RT4")]] += np.outer([2, -2], temporal)
data[[names.index("LF4"), names.index("RF4")]] += np.outer([2, 2], frontal)
raw = mne.io.RawArray(data, mne.create_info(names, 200.0, "seeg"))

# %%
# Why an offset
# -------------
# PLI is at chance at offset 0 and high one sample to either side.
pli = zl.compute_offset_pli(raw, offsets=range(-20, 21), picks=["LT4", "RT4"])
pli.plot_offsets([("LT4", "RT4")])

# %%
# Read the checks first
# ---------------------
# As recorded, the reference connects nearly every pair, and a check says so.
study = zl.analyze_ieeg(raw, electrodes=electrodes, rng=0)
print(*study.summary(), study.findings[0].message, sep="\n")

# %%
# A bipolar montage removes the reference. The two planted pairs remain.
study = zl.analyze_ieeg(raw, electrodes=electrodes, bipolar=True, rng=0)
print(*study.summary(), sep="\n")
study.plot_distance()

# %%
# The temporal pair is in antiphase and the frontal one in phase.
study.plot_traces()
study.plot_phases()

# %%
# ``zl.write_report(study, "out")`` writes all figures and tables.
study.tables()["connected"][["ch1", "ch2", "offset_pli_debiased", "dominant_phase"]]
