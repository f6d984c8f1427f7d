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
| Zero-lag correlation | 0.10 to 0.32 | −0.17 to 0.11 | −0.06 to 0.21 | −0.05 to 0.04 |
| PLV, 8–12 Hz | 0.15 to 0.37 | 0.08 to 0.42 | −0.08 to 0.23 | 0.00 to 0.13 |
| Density at zero phase | 0.21 to 0.39 | 0.13 to 0.23 | −0.01 to 0.10 | −0.02 to 0.02 |
| Episode duration, ms | 54 to 79 | 43 to 55 | 0 to 9 | −1 to 4 |

The paper's correlations and PLVs appear to have the leakage subtracted. With four
recordings no signed-rank test can reach significance. The mean map of the PCC has no peak in
the inferior parietal lobes.

Against the fitted null the group test rejects none of its 42 tests. The recordings' own tests
reject 2 of 168, both in alpha. These channels were sampled one after another, which
mending undoes; without mending, 7 of the 168 reject, four of them in gamma.

```bash
python benchmarks/study_sources.py real --files S001R02.edf S002R02.edf S003R02.edf S004R02.edf
```

These data neither confirm nor refute the paper. They have fewer people, electrodes and
minutes, the regions are spheres of our choice, and our LAURA is not Cartool's; see
[Source networks](sources.md).
