## Source networks (Seeber and Michel 2021)

The paper reports, in 18 people with 204 electrodes and about 5 minutes each, zero-lag
correlation above leakage in all seven pairs of two networks, in episodes of 54–79 ms.
The table sets that beside the eyes-closed runs of the first four subjects of the PhysioNet
EEG Motor Movement/Imagery set (Schalk et al. 2004; Goldberger et al. 2000): 64 electrodes
and 61 s each.

```bash
mne-zerolag sources S001R02.edf S002R02.edf S003R02.edf S004R02.edf -o out --prepare --seed 0
```

| Range over the seven pairs | Paper | Measured | Less the time shift | Less the fitted null |
|---|---|---|---|---|
| Zero-lag correlation | 0.10 to 0.32 | −0.11 to 0.17 | 0.00 to 0.17 | −0.04 to 0.03 |
| PLV, 8–12 Hz | 0.15 to 0.37 | 0.18 to 0.46 | 0.04 to 0.27 | 0.03 to 0.17 |
| Density at zero phase | 0.21 to 0.39 | 0.14 to 0.22 | 0.00 to 0.04 | −0.01 to 0.02 |
| Episode duration, ms | 54 to 79 | 42 to 50 | 0 to 3 | 1 to 3 |

The paper's correlations and PLVs appear to have the leakage subtracted. With four
recordings no signed-rank test can reach significance. The mean map of the PCC has no peak in
the inferior parietal lobes.

Against the fitted null the group test rejects 11 of its 42 tests: all seven pairs in the
gamma band, three in beta and one over the whole range. **Most of that goes with the
recordings' timing.** The lag between neighbouring electrodes grows with their distance in the
file's channel order, by 0.08–0.11 ms a channel; sampling 64 channels in turn at 160 Hz would
give 0.098 ms. With that delay undone, 2 of the 42 tests reject, both in gamma, and
episodes last 43–50 ms.

```bash
python benchmarks/study_sources.py skew --files S001R02.edf S002R02.edf S003R02.edf S004R02.edf
```

These data neither confirm nor refute the paper. They have fewer people, electrodes and
minutes, the regions are spheres of our choice, and our LAURA is not Cartool's; see
[Source networks](sources.md).
