## Intracranial: homologous regions

O'Reilly and Elsabbagh (2021) report zero-lag coupling between homologous regions in the
MNI Open iEEG Atlas (Frauscher et al. 2018). We do not find it in the two states that we
have.

```sh
mne-zerolag ieeg mni_ieeg_atlas --state wake --state N2 --seed 0 -o out
```

Pairs are 105 to 135 mm apart. Connected means a debiased offset-PLI above 0.1.

| | Paper, wake | Here, wake | Paper, N2 | Here, N2 |
|---|---|---|---|---|
| Connected homologous pairs | 15 of 74 | 0 of 69 | 12 of 71 | 0 of 66 |
| Largest homologous value | 0.725 | 0.034 | 0.607 | 0.034 |
| Connected other pairs | 0 | 0 of 572 | 0 | 0 of 619 |
| Bias across patients | 0.102 ± 0.013 | 0.102 ± 0.012 | 0.102 ± 0.013 | 0.102 ± 0.012 |

At all distances from 35 mm, over both states, 0 of 373 homologous pairs and 58 of 21,252
others are connected.

A result close to the published one appears when N2's signals are sorted by patient while
their names stay in the order of the files. Then 12 pairs are connected, all homologous
and 9 of them in antiphase, as in the paper. The twelfth passes the threshold by about
0.001. The signals behind the three pairs of patient 29 are then neighbours on one
electrode of another patient. The check across patients warns on these data and is silent
on the atlas as distributed. To repeat it:

```sh
pytest tests/studies/intracranial/test_ieeg_public_data.py  # with MNE_ZEROLAG_TEST_DATA
```

This shows that such a mismatch is enough to give the published counts for N2. It does not
establish how the published figures were computed, and it has limits:

- Our copy of the atlas is a third party's and was not checked against the original. It
  has no N3 or REM, and wake lacks the middle frontal gyrus.
- Its coordinates differ from those in the paper's public notebook by a few millimetres.
  In ten patients, channels labelled left have a positive x. Among them are patients 94
  and 106, who have connected pairs in the paper and no homologous pair in range here.
- A minute of data and a mean over 5–100 Hz can miss weak or narrow-band coupling.
