"""
Why imaginary coherency and PLI miss zero lag
=============================================

The usual guards against volume conduction keep only lagged coupling. Here two
sources are coupled in antiphase, and we see what each measure makes of them.
"""

# %%
# Three simulated recordings share their background. In one the two hand areas are
# independent, in one they are a quarter of a cycle apart, and in one in antiphase.
# For your own data, use ``raw = zl.read_recording("your_file.edf")``.
import matplotlib.pyplot as plt
import numpy as np

import mne_zerolag as zl

hands = [(-0.037, -0.015, 0.065), (0.037, -0.015, 0.065)]
couplings = {
    "Independent": {"correlation": 0.0},
    "Quarter cycle": {"correlation": 0.8, "phase": np.pi / 2},
    "Antiphase": {"correlation": -0.8},
}
recordings = {
    name: zl.simulate_recording(
        "biosemi32",
        duration=240,
        sfreq=100,
        couplings=[zl.Coupling(sources=hands, strength=0.3, **options)],
        rng=0,
    )[0]
    for name, options in couplings.items()
}

# %%
# We take three measures between C3 and C4 in the alpha band. The last is the real
# part of the coherency beyond what independent sources would give.
pair, alpha = ["C3", "C4"], {"alpha": (8, 13)}
imaginary, pli, excess = [], [], []
for name, raw in recordings.items():
    test = zl.surrogate_test(raw, bands=alpha, picks=pair, n_surrogates=99, rng=0)
    con = zl.compute_zerolag(raw, picks=pair, reference="average")
    lag_index = zl.compute_offset_pli(
        raw, offsets=[0], fmin=8, fmax=13, picks=pair, reference="average"
    )
    imaginary.append(con.band_coherency(alpha)[0, 1, 0].imag)
    pli.append(lag_index.get_data()[0, 0, 1].mean())
    excess.append(test.excess[0, 1, 0])
    print(f"{name}: p = {test.p_values[0, 1, 0]:.2f} for the excess")

fig, axes = plt.subplots(1, 3, figsize=(10, 3.2), sharey=True, layout="constrained")
titles = ["Imaginary coherency", "Phase lag index", "Excess of real coherency"]
for ax, title, values in zip(axes, titles, [imaginary, pli, excess], strict=True):
    ax.bar(list(recordings), values, color=["0.6", "0.3", "tab:blue"])
    ax.axhline(0, color="k", linewidth=0.8)
    ax.set_title(title)
axes[0].set_ylabel("Between C3 and C4, 8–13 Hz")
plt.show()

# %%
# To imaginary coherency and PLI, antiphase looks like no coupling. Only the real part
# holds it, mixed with volume conduction, which is what the surrogate test takes out.
# The measures complement each other: the real part is blind to a quarter cycle.
