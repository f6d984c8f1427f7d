"""
Source networks and their leakage
=================================

Estimated sources leak into one another, so every seed has a network and every pair
of regions is synchronous at zero lag. This example plants one real coupling between
the parietal lobes and tells it from leakage.
"""

# %%
# A recording
# -----------
# For your own data, use ``raw = zl.read_recording("rest.edf")``, and add
# ``prepare=True`` below unless it is clean already.
import mne_zerolag as zl

parietal = [(-0.045, -0.066, 0.044), (0.047, -0.064, 0.042)]  # MNI, in metres
coupling = zl.Coupling(sources=parietal, band=(4, 30), correlation=0.8, strength=0.2)
raw, _ = zl.simulate_recording(sfreq=125, couplings=[coupling], rng=0)

# %%
# The study
# ---------
# The regions are the built-in ones. An atlas, labels or spheres go in as ``regions``.
study = zl.analyze_sources(raw, seeds="left IPL", n_surrogates=99, rng=0)

# %%
# The seed (green) has a partner in the other hemisphere that leakage does not explain.
# Stars are peaks that the fitted null rejects. In the last row they also mark side
# lobes of the planted pair: a rejection does not locate the coupling.
study.plot_network("left IPL")

# %%
# The planted pair rises above its leakage at zero lag. The frontal pair does not.
planted, other = ("left IPL", "right IPL"), ("left PFC", "right PFC")
study.plot_pairs([planted, other])
print(study.to_data_frame().query("band == 'broadband'").round(3).to_string())

# %%
# Episodes
# --------
# Leakage alone gives episodes too, so compare their duration with its.
study.plot_episodes(planted)
for kind in ("raw", "leakage"):
    print(f"{kind}: {1000 * study.get_data('duration', [planted], kind)[0]:.0f} ms")

# %%
# Back to MNE
# -----------
raw.set_annotations(raw.annotations + study.to_annotations(planted))
stc = study.to_source_estimate("left IPL", "corrected")
con = study.to_connectivity("correlation", "corrected")
study.plot_circle()
