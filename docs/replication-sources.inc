## Source networks (Seeber and Michel 2021)

The paper reports zero-lag correlation above leakage in seven pairs of regions, in 18 people
with 204 electrodes and about 5 minutes each. We measure four people of the PhysioNet EEG
Motor Movement/Imagery set (Schalk et al. 2004; Goldberger et al. 2000), with closed eyes,
64 electrodes and 61 s each.

```bash
python benchmarks/study_sources.py real --files S00[1-4]R02.edf
```

| Range over the seven pairs | Paper | Measured | Less the time shift | Less the fitted null |
|---|---|---|---|---|
| Zero-lag correlation | 0.10 to 0.32 | −0.17 to 0.11 | −0.06 to 0.21 | −0.05 to 0.04 |
| PLV, 8–12 Hz | 0.15 to 0.37 | 0.08 to 0.42 | −0.08 to 0.23 | 0.00 to 0.13 |
| Density at zero phase | 0.21 to 0.39 | 0.13 to 0.23 | −0.01 to 0.10 | −0.02 to 0.02 |
| Episode duration, ms | 54 to 79 | 43 to 55 | 0 to 9 | −1 to 4 |

The paper's correlations and PLVs appear to have the leakage subtracted. Our mean map of
the PCC has no inferior parietal peak. Against the fitted null, none of the group's 42 tests
rejects, and 2 of the recordings' own 168, both in alpha. Without mending the channels'
sampling delays 7 do, four in gamma.

These data neither confirm nor refute the paper. Four people are too few for its signed-rank
test, and [our regions and LAURA](sources.md) are not the paper's.
