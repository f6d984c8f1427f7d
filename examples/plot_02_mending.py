"""
Mending a recording
===================

Ordinary faults pass for zero-lag coupling. See what they do, and what mending does.
"""

# %%
# Nothing is coupled in this recording. It gets a bridge of gel between two electrodes,
# a channel that dies, and the drift of an amplifier with no high-pass.
import mne
import numpy as np

import mne_zerolag as zl

clean, _ = zl.simulate_recording("biosemi32", sfreq=128, power="uneven", rng=0)
data, row = clean.get_data(), clean.ch_names.index
data[row("FC5")] = data[row("F7")] + 0.01 * data[row("FC5")]
data[row("P4"), clean.times > 10] = 0
data += np.random.default_rng(0).normal(0, 20e-6, (32, 1)) * clean.times
raw = mne.io.RawArray(data, clean.info)

for finding in zl.check_recording(raw):
    print(finding.check, finding.channels)

# %%
# Mending keeps every channel, and its log says what it did.
mended, log = zl.mend_recording(raw)
print(*log.summary(), sep="\n")
fig = log.plot()

# %%
# Every study mends by itself. Here the test is run both ways, to see the difference.
for mend in (False, True):
    prepared = zl.prepare(raw, bands={"alpha": (8, 13)}, mend=mend)
    test = zl.surrogate_test(prepared, n_surrogates=99, rng=0)
    print(f"mend={mend}:", test.summary()[0])
