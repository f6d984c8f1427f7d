## Does a group share homotopic zero-lag coupling?

All three papers hold that mirrored regions are coupled at zero lag. We put that question to
three [public sets](contributing.md), with an analysis that was fixed before any result was seen. Only the
mending of very noisy channels came later. It affects one recording, and no verdict.

```bash
python benchmarks/study_public.py folder  # with MNE_ZEROLAG_TEST_DATA
```

`eegmat` and `egi71` were cleaned by their authors, and we clean nothing further.
Each recording is mended, and given to `region_coupling(raw, "homotopic")` with every
default. `group_test` then corrects over the 11 pairs that can be resolved and the bands. A pair that
passes is tested again in each half of the recordings, and in the other condition.

| Set | Channels | People | Condition | Pairs and bands that pass | Smallest corrected p |
|---|---|---|---|---|---|
| `eegbci` | 64 | 4 | Eyes closed | 0 of 44 | 0.61 |
| | | | Eyes open | 0 of 44 | 0.38 |
| `eegmat` | 19 | 10 | Rest | 0 of 44 | 0.58 |
| | | | Arithmetic | 0 of 44 | 0.19 |
| `egi71` | 71 | 6 | Eyes closed | 1 of 33 | 0.04 |

**These data show no homotopic coupling that holds across sets.** The one finding joins the left and
right occipital cortex in alpha, in phase, with a mean value of 0.33 ± 0.11 (standard error). It holds in
both halves of the recordings; the set has no second condition. Tested singly, one of the six
people has it, at a lag of 3.8 ms whose interval, −22 to 29 ms, leaves the timing undetermined. It is
also one question of five, and would not pass a correction for those.

Nor do they show that there is none. The groups are small, and the test
[misses weak coupling](nulls.md#real-recordings) beside a dominant rhythm or with few channels.

In single recordings, `find_couplings` gives this:

| Set | Condition | Recordings with a coupling | Couplings | Zero lag | Lagged | Between mirrored places |
|---|---|---|---|---|---|---|
| `eegbci` | Eyes closed | 4 of 4 | 6 | 0 | 5 | 0 |
| | Eyes open | 2 of 4 | 3 | 0 | 3 | 0 |
| `eegmat` | Rest | 4 of 10 | 16 | 1 | 7 | 0 |
| | Arithmetic | 4 of 10 | 5 | 1 | 2 | 0 |
| `egi71` | Eyes closed | 3 of 6 | 6 | 0 | 3 | 2 |

The rest are undetermined, and all hold in both halves. Of the 36, 24 are in alpha, and 30 have an end at
the back of the head (y below −50 mm). A wave that travels there would also look like a lagged coupling.
