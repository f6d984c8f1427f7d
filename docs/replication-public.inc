## Are mirrored regions coupled at zero lag?

All three papers hold that they are. We put three questions to five [public sets](contributing.md), with an
analysis that was fixed before it was run. `sleep30` had no part in tuning the connectome.

```bash
python benchmarks/study_public.py folder  # with MNE_ZEROLAG_TEST_DATA
```

Each recording is mended and gets the default connectome; three of `sleep30` keep [a fault](tutorial.md#3-read-the-answer). Beside it stand the two usual measures: the real part of
eLORETA's coherency, and the size of its lagged part. Those are tested by sign flips, with no allowance for the
head model. Bold values have p ≤ 0.05, corrected within their own set, condition and method.

### Do they exceed other pairs at the same distance?

| Set | People | Condition | Delta | Theta | Alpha | Beta | eLORETA, any band | Lagged part |
|---|---|---|---|---|---|---|---|---|
| `sleep30` | 7 | Wake | 0.09 | 0.08 | 0.05 | **0.04** | **0.32 to 0.46** | −0.03 to 0.01 |
| | | Deep sleep | **0.12** | 0.08 | 0.08 | 0.06 | **0.44 to 0.58** | **−0.07** to −0.02 |
| `eegmat` | 10 | Rest | | **0.05** | 0.05 | 0.01 | **0.16 to 0.37** | −0.03 to 0.00 |
| | | Arithmetic | | **0.04** | 0.03 | 0.01 | **0.13 to 0.32** | −0.02 to 0.00 |
| `egi71` | 6 | Eyes closed | | **0.14** | 0.08 | 0.03 | **0.09 to 0.29** | −0.03 to 0.01 |
| `eegbci` | 4 | Eyes closed | | 0.10 | 0.07 | 0.04 | 0.10 to 0.57 | −0.06 to 0.00 |
| | | Eyes open | | 0.07 | 0.06 | 0.02 | 0.07 to 0.34 | −0.03 to −0.01 |
| `eegbci_repeats` | 4 | Moving | | 0.07 | 0.06 | 0.02 | 0.07 to 0.42 | −0.03 to −0.01 |
| | | Imagining | | 0.08 | 0.06 | 0.03 | 0.09 to 0.35 | −0.04 to −0.01 |

**Yes, by a little.** The excess is positive in every set below 30 Hz, and largest in the slow bands. It passes in one band
of each condition that has enough people for a test, and is −0.02 to 0.03 in gamma. eLORETA's is several times as large, but
it includes leakage. An excess this small is near what [the assumptions can shift](connectome.md#measured-errors).

### Does it differ between states?

| Difference | Method | Pairs that differ | Excess in delta | Theta | Alpha | Beta |
|---|---|---|---|---|---|---|
| Deep sleep less wake | Connectome | 0 | 0.02 | 0.00 | 0.03 | 0.01 |
| | eLORETA | 4 | **0.21** | 0.04 | 0.10 | 0.12 |
| | Lagged part | 1 | −0.03 | −0.01 | −0.04 | −0.01 |
| Arithmetic less rest | Connectome | 0 | | 0.00 | −0.02 | 0.00 |
| | eLORETA | 0 | | −0.08 | −0.05 | −0.03 |
| | Lagged part | 0 | | 0.01 | 0.01 | 0.00 |

**The connectome shows no difference.** It would have found about 0.27 in a typical pair for sleep, and 0.19 for arithmetic.
We expected a rise in deep sleep, where scalp coherence between the hemispheres is high, and eLORETA shows one. Either that rise is
leakage from large, wide slow waves, or it is wide coupling that the connectome's model takes up. These data cannot tell which.
The choice of bands matters too: with the default ones, alpha's difference is 0.10, and does not pass either.

### Does it repeat?

This is the correlation of people's mirrored values, with each pair's mean removed. Each range is over bands and conditions.

| Between | Connectome | eLORETA | Lagged part |
|---|---|---|---|
| The two runs of `eegbci_repeats` | 0.10 to 0.71 | 0.77 to 0.92 | 0.40 to 0.86 |
| Halves of `sleep30` | 0.06 to 0.58 | 0.67 to 0.94 | −0.12 to 0.90 |
| Halves of `eegmat` | 0.27 to 0.67 | 0.70 to 0.96 | 0.16 to 0.58 |
| Halves of `egi71` | 0.25 to 0.45 | 0.72 to 0.90 | 0.13 to 0.65 |
| Halves of `eegbci` | 0.06 to 0.73 | 0.52 to 0.95 | −0.15 to 0.57 |

**Only moderately.** Leakage repeats too, and without it people differ little. The connectome serves for comparing groups and states.
From a minute or two, it is too noisy to rank individuals.

### Single couplings

| Set | Condition | Recordings with a coupling | Couplings | Zero lag | Lagged | Between mirrored places |
|---|---|---|---|---|---|---|
| `eegbci` | Eyes closed | 4 of 4 | 6 | 0 | 5 | 0 |
| | Eyes open | 2 of 4 | 3 | 0 | 3 | 0 |
| `eegmat` | Rest | 7 of 10 | 14 | 1 | 8 | 0 |
| | Arithmetic | 5 of 10 | 6 | 1 | 2 | 0 |
| `egi71` | Eyes closed | 5 of 6 | 9 | 0 | 7 | 1 |

The rest are undetermined. A travelling wave would also look like a lagged coupling. These 23 recordings are more than the
[channel test rejects](nulls.md#real-recordings), since that test looks at zero lag only.
