"""
A value for every pair of regions
=================================

Compute the connectome of one recording, draw it, and see how far to trust one pair.
"""

# %%
# The recording is simulated. The two hand areas are in antiphase at 8-13 Hz, and all
# other sources are independent. For your own, use
# ``raw = zl.read_recording("your_file.edf")``.
import mne_zerolag as zl

raw, truth = zl.demo_recording()
con = zl.compute_connectome(raw)
print(*con.summary(), sep="\n")

# %%
# Blue is antiphase. Neighbours are red even without coupling, because one patch of
# cortex can lie in both.
fig = con.plot("alpha")

# %%
# The same band as links on a brain, and as one region's row on the cortex.
fig = con.plot_brain("alpha", n_lines=8)
fig = con.plot_region("left central", "alpha")

# %%
# Every value has an interval, and a ``baseline``: what independent cortex would give.
table = con.to_data_frame().query("band == 'alpha' and mirrored")
table[["region1", "value", "value_low", "value_high", "baseline", "resolved"]].round(2)

# %%
# A coupling also shows in the pairs around it. These are the shares for this one.
spill = con.spill("left central", "right central", "alpha")
spill["left central"].nlargest(3).round(2)

# %%
# For each band, whether mirrored regions are more in phase than other pairs as far
# apart. ``con.to_matrix("alpha")`` and ``con.to_connectivity()`` export the values.
con.homotopy.round(3)
