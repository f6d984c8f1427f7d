"""
Choosing a null
===============

A null model can fail in two ways: it flags pairs where nothing is coupled, or it misses
coupling that is there. Simulated recordings show both, because their truth is known.
"""

import matplotlib.pyplot as plt
import numpy as np

import mne_zerolag as zl

# %%
# Two recordings share one background of independent sources. The second also has the
# two hand areas in antiphase. For your own cap, put ``raw.info`` in place of the name.

cap = "biosemi32"
hand_areas = [(-0.037, -0.015, 0.065), (0.037, -0.015, 0.065)]  # MNI, in metres
coupling = zl.Coupling(sources=hand_areas, correlation=-0.7, strength=0.2)

options = {"sfreq": 128, "power": "uneven", "rng": 0}
independent, _ = zl.simulate_recording(cap, **options)
coupled, truth = zl.simulate_recording(cap, couplings=[coupling], **options)
truth.couplings[["region1", "region2", "correlation"]]

# %%
# Each null tests both. Every dot is a channel pair, and red ones are significant after
# correction. A good null has no red in the upper row and some in the lower.

methods = ["fitted", "shuffle", "shift", "ica"]
recordings = {"Nothing coupled": independent, "One pair coupled": coupled}
fig, axes = plt.subplots(
    2, 4, figsize=(10, 5.5), sharex=True, sharey=True, layout="constrained"
)
for row, (name, raw) in zip(axes, recordings.items(), strict=True):
    for ax, method in zip(row, methods, strict=True):
        test = zl.surrogate_test(
            raw, method=method, bands={"alpha": (8, 13)}, n_surrogates=99, rng=0
        )
        pairs = test.to_data_frame()
        flagged = pairs["p_corrected"] <= 0.05
        colours = np.where(flagged, "tab:red", "0.6")
        ax.axline((0, 0), slope=1, color="black", linewidth=0.5)
        ax.scatter(pairs["expected"], pairs["observed"], s=6, c=colours)
        ax.set_title(f"{method}: {flagged.sum()} of {len(pairs)}")
    row[0].set_ylabel(f"{name}\nObserved real coherency")
fig.supxlabel("Expected under the null")
plt.show()

# %%
# One recording is an anecdote. :func:`~mne_zerolag.calibrate` repeats this with new
# sources each time. The run here is tiny, as its wide intervals show. For a study, pass
# your own recording and bands, keep the default conditions, which include an inexact
# head model, and ask for about 200 recordings.

calibration = zl.calibrate(
    "10-20",
    conditions=["uneven", "coupled_exact"],
    n_recordings=6,
    strength=0.3,
    n_surrogates=39,
    rng=0,
)
fig = calibration.plot()
