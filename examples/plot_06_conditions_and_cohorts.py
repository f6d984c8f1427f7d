"""
Conditions and cohorts
======================

Select epochs by condition within a recording, then compare two conditions over a
cohort.
"""

# %%
# Each of eight simulated people has a recording at rest, and one in a task that puts
# the hand areas in antiphase. All share one head that differs from the template. For
# your own cohort, point ``folder`` at your files or at a BIDS dataset.
import tempfile
from pathlib import Path

import mne
import numpy as np
import pandas as pd

import mne_zerolag as zl

scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)
hands = [(-0.037, -0.015, 0.065), (0.037, -0.015, 0.065)]
head = zl.make_wrong_head("10-20", conductivity=(0.3, 0.006, 0.3), rng=0)
rng = np.random.default_rng(0)
rows = []
for person in range(8):
    for condition, correlation in {"rest": 0.0, "task": -0.8}.items():
        coupling = zl.Coupling(sources=hands, correlation=correlation, strength=0.2)
        raw, _ = zl.simulate_recording(
            "10-20", sfreq=100, couplings=[coupling], true_head=head, rng=rng
        )
        name = f"p{person}-{condition}_raw.fif"
        raw.save(folder / name)
        rows.append({"file": name, "participant": person, "condition": condition})
pd.DataFrame(rows).to_csv(folder / "labels.csv", index=False)

# %%
# Within one person, ``average=False`` keeps the epochs apart. The result selects as
# Epochs do, by event, slice or metadata, and can be resampled.
parts = []
for code, condition in enumerate(["rest", "task"], start=1):
    raw = zl.read_recording(folder / f"p0-{condition}_raw.fif")
    events = mne.make_fixed_length_events(raw, code)
    parts.append(mne.Epochs(raw, events, {condition: code}, 0, 0.99, baseline=None))
epochs = mne.concatenate_epochs(parts)
single = zl.compute_zerolag(
    epochs, fmin=10, fmax=10, reference="average", average=False
)
for condition in epochs.event_id:
    bounds = single[condition].bootstrap(rng=0).interval("real", [("C3", "C4")])
    print("{}: real coherency from {:.2f} to {:.2f}".format(condition, *bounds.ravel()))

# %%
# Over the cohort, each recording is tested with the same head errors, so that one
# which they share does not become an effect. A rerun skips finished recordings.
cohort = zl.analyze_scalp_cohort(
    folder,
    folder / "out",
    participants=folder / "labels.csv",
    compare="condition",
    bands={"alpha": (8, 13)},
    n_surrogates=39,
    n_shuffles=20,
    rng=0,
)
fig = cohort.comparison.plot_topomap()

# %%
# The scalp paper's analyses are methods of the same result, and
# ``zl.write_report(cohort, "out")`` puts them all in one report.
fig = cohort.plot_phase_shares()
scratch.cleanup()
