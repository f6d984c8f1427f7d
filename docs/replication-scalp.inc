## Scalp EEG (O'Reilly et al. 2021)

The paper finds interhemispheric (IH) pairs mostly in antiphase and anteroposterior (AP)
pairs mostly in phase. We ran its first analysis on the eyes-closed runs of four
subjects of PhysioNet's EEG Motor Movement/Imagery data (Schalk et al. 2004; Goldberger
et al. 2000), in the average reference, from 5 to 55 Hz:

```bash
mne-zerolag analyze S001R02.edf S002R02.edf S003R02.edf S004R02.edf -o out --fmax 55 --seed 0 --no-mend
```

| Share of pairs, mean ± SD | IH in-phase | IH antiphase | AP in-phase | AP antiphase |
|---|---|---|---|---|
| The paper, its own 63 subjects | 0.20 ± 0.07 | 0.44 ± 0.13 | 0.68 ± 0.13 | 0.01 ± 0.03 |
| Here, 4 subjects | 0.54 ± 0.11 | 0.01 ± 0.02 | 0.19 ± 0.11 | 0.44 ± 0.04 |

The direction is the reverse of the paper's. The cause is unknown: the people, cap, task,
band and cleaning all differ, the paper's data are not among those we have, and four
subjects are few. The channels of these recordings were sampled in turn, which moves
phases at high frequencies, and some are bridged. The figures are without
[mending](checks.md), as in the paper.
