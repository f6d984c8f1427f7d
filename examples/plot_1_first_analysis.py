"""
A first analysis
================

Which channel pairs are in phase or in antiphase, and is that more than volume
conduction?
"""

# %%
# The recording is simulated: the two hand areas are in antiphase at 8-13 Hz, and all
# other sources are independent. For your own, use
# ``raw = zl.read_recording("your_file.edf")``.
import mne_zerolag as zl

raw, truth = zl.demo_recording()
print(truth.couplings[["region1", "region2", "correlation"]])

# %%
# Coherency keeps the phase. Most interhemispheric pairs sit at 0 or π at every
# frequency, though the coupling is in one band: that is volume conduction.
con = zl.compute_zerolag(raw, reference="average")
fig = con.plot_phase(zl.make_pairs(raw.info, "IH"))

# %%
# The test asks whether independent sources could have given these values, in the
# template head or in one somewhat like it.
bands = {"alpha": (8, 13), "gamma": (30, 45)}
test = zl.surrogate_test(raw, bands=bands, rng=0)
print(test.band_p_values)
fig = test.plot_pairs()

# %%
# Seen from C3, the right side is more in antiphase than expected.
fig = test.plot_topomap(["C3", "C4"], band="alpha")

# %%
# The source pair that best explains the excess is the planted one.
best = test.source_pairs.query("rank == 1")
print(best[["band", "sign", "region1", "region2", "p_corrected"]])

# %%
# ``zl.write_report(zl.analyze_scalp(raw), "out")`` does all of this, checks the
# recording and writes a report, as ``mne-zerolag analyze`` does.
