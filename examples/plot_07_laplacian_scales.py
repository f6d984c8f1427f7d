"""
The Laplacian and spatial scale
===============================

The surface Laplacian needs no reference, and its stiffness and smoothing choose the
spatial scale that it sees.
"""

# %%
# The hand areas of this simulated recording are in antiphase. For your own data, use
# ``raw = zl.read_recording("your_file.edf")``.
import mne_zerolag as zl

raw, _ = zl.demo_recording()
con = zl.compute_zerolag(raw, fmin=8, fmax=13)

# %%
# A reference acts on the cross-spectrum, so changing it needs no second pass over the
# data. The finer the scale, the less of the map is volume conduction.
references = {
    "Average reference": "average",
    "Default Laplacian": "scd",
    "Laplacian of stiffness 2.5": zl.Laplacian(stiffness=2.5),
}
for name, reference in references.items():
    fig = con.with_reference(reference).plot_topomap(["C3", "Oz"])
    fig.suptitle(name)

# %%
# Less is not none, so the test is still needed. It gives the leadfield and the
# surrogates the same Laplacian as the data.
test = zl.surrogate_test(
    raw, reference="scd", bands={"alpha": (8, 13)}, n_surrogates=99, rng=0
)
fig = test.plot_topomap(["C3", "Oz"])
