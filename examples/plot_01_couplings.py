"""
Which places are coupled, and at what lag?
==========================================

Find couplings in the brain, tell a zero lag from a true one, and see what else the
recording could have shown.
"""

# %%
# The recording is simulated. The two hand areas are in antiphase at 8-13 Hz, a second
# pair is lagged by 16 ms, and all other sources are independent. For your own, use
# ``raw = zl.read_recording("your_file.edf")``.
import mne_zerolag as zl

raw, truth = zl.demo_recording(lagged=True)

# %%
# The search adds coupled pairs to a model of volume conduction until nothing
# significant is left. "Zero lag" needs the whole interval of the lag to be near 0.
found = zl.find_couplings(raw)
fig = found.plot()
columns = ["band", "region1", "region2", "coherence", "lag_ms", "timing", "p_corrected"]
found.to_data_frame()[columns].round(3)

# %%
# Nothing was found in the other bands. How much that says depends on the weakest
# coupling that would have been seen, as a share of the band's power.
found.band_fit.round(2)

# %%
# On the scalp, most interhemispheric pairs sit at 0 or π at every frequency, though
# the couplings are in one band. That is volume conduction.
con = zl.compute_zerolag(raw, reference="average")
fig = con.plot_phase(zl.make_pairs(raw.info, "IH"))

# %%
# The test of channel pairs takes it out. Seen from C3, the right side is more in
# antiphase than independent sources would make it.
test = zl.surrogate_test(raw, bands={"alpha": (8, 13)}, rng=0)
fig = test.plot_topomap(["C3", "C4"])

# %%
# ``zl.write_report(zl.analyze_scalp(raw), "out")`` does all of this and writes a
# report, as ``mne-zerolag analyze`` does.
