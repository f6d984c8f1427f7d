## Scalp EEG (O'Reilly et al. 2021)

The paper finds interhemispheric (IH) pairs mostly in antiphase and anteroposterior (AP)
pairs mostly in phase. We ran its first analysis on the three public sets, in the average reference.
The first row of ours is without [mending](checks.md), as in the paper; the others are mended.

```bash
mne-zerolag analyze S001R02.edf S002R02.edf S003R02.edf S004R02.edf -o out --fmax 55 --seed 0 --no-mend
python benchmarks/study_public.py folder
```

| Share of pairs, mean ± SD | People | Hz | IH in-phase | IH antiphase | AP in-phase | AP antiphase |
|---|---|---|---|---|---|---|
| The paper | 63 | | 0.20 ± 0.07 | 0.44 ± 0.13 | 0.68 ± 0.13 | 0.01 ± 0.03 |
| `eegbci`, eyes closed, not mended | 4 | 5–55 | 0.54 ± 0.11 | 0.01 ± 0.02 | 0.19 ± 0.11 | 0.44 ± 0.04 |
| `eegbci`, eyes closed | 4 | 5–55 | 0.49 ± 0.09 | 0.09 ± 0.06 | 0.18 ± 0.12 | 0.59 ± 0.04 |
| `eegbci`, eyes open | 4 | 5–55 | 0.45 ± 0.04 | 0.08 ± 0.08 | 0.21 ± 0.02 | 0.56 ± 0.04 |
| `eegmat`, rest | 10 | 5–40 | 0.50 ± 0.16 | 0.11 ± 0.07 | 0.04 ± 0.07 | 0.70 ± 0.08 |
| `eegmat`, arithmetic | 10 | 5–40 | 0.36 ± 0.16 | 0.15 ± 0.08 | 0.07 ± 0.10 | 0.70 ± 0.13 |
| `egi71`, eyes closed | 6 | 5–20 | 0.35 ± 0.13 | 0.25 ± 0.05 | 0.40 ± 0.08 | 0.42 ± 0.05 |

In every set, antiphase is more common in AP than in IH pairs, which is the reverse of the paper. A
separate computation, without this package, found that direction in seven public sets besides `eegbci`; for
all 36 people of `eegmat` at rest it gave 0.53, 0.17, 0.10 and 0.72. The paper's four figures are close to
those of `eegbci` with IH and AP exchanged.

The cause is unknown: the people, cap, task, band and cleaning all differ, and the paper's data are not
among those we have. These shares describe, and do not test.
