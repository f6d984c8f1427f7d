"""
Do mirrored regions couple in a group?
======================================

Ask the three papers' question of a group: are homotopic regions coupled at zero lag?
"""

# %%
# Ten simulated people have their hand areas in phase at 8-13 Hz. All share a head that
# differs from the template, as the members of a real cohort do.
import mne_zerolag as zl

hands = [(-0.037, -0.015, 0.065), (0.037, -0.015, 0.065)]
coupling = zl.Coupling(sources=hands, correlation=0.7, strength=0.2)
head = zl.make_wrong_head("biosemi32", conductivity=(0.3, 0.006, 0.3), rng=0)

# %%
# Everybody's surrogates get the same head errors, so a shared one stays in the null.
results = {}
for person in range(1, 11):
    raw, _ = zl.simulate_recording(
        sfreq=100, couplings=[coupling], true_head=head, rng=person
    )
    results[f"person {person}"] = zl.region_coupling(
        raw,
        "homotopic",
        bands={"alpha": (8, 13)},
        n_surrogates=39,
        rng=person,
    )

# %%
# Each person has one signed value for each pair. Pairs on the midline are too close to
# tell apart, and some lie too deep.
fig = results["person 1"].plot()

# %%
# The group test is corrected over all pairs and bands.
group = zl.group_test(results)
print(*group.summary(), sep="\n")
fig = group.plot()
