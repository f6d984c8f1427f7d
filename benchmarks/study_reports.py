"""The evidence behind two choices in the scalp paper's figures.

python benchmarks/study_reports.py FOLDER, with the public recordings in FOLDER.
"""

import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd

import mne_zerolag as zl

SETS = {"eegbci": "*R02.edf", "eegmat": "Subject0[0-3]_1.edf"}
LAPLACIANS = [(2, 1e-5), (3, 1e-5), (4, 1e-5), (4, 1e-2), (3, 1e-2)]


def likeness(raw: mne.io.BaseRaw) -> dict[str, float]:
    """Correlate each Laplacian's real coherency with the average reference's."""
    con = zl.compute_zerolag(raw, reference="average", fmin=8, fmax=40, picks="eeg")
    upper = np.triu_indices(len(con.ch_names), 1)
    found = {}
    for stiffness, smoothing in LAPLACIANS:
        other = con.with_reference(
            zl.Laplacian(stiffness=stiffness, smoothing=smoothing)
        )
        values = [one.coherency[upper].real.ravel() for one in (con, other)]
        found[f"{stiffness}, {smoothing:g}"] = np.corrcoef(values)[0, 1]
    return found


def classes(raw: mne.io.BaseRaw, weight: float) -> dict[str, float]:
    """Classify channels against others from 30 s later, with the first mixed in."""
    data = raw.get_data("eeg")
    data = data[:: len(data) // 19][:19]
    half, rows = data.shape[1] // 2, np.arange(19)
    first, later = (
        part / part.std(axis=1, keepdims=True)
        for part in (data[:, :half], data[::-1, half : 2 * half])
    )
    info = mne.create_info(38, raw.info["sfreq"], "eeg")
    mixed = mne.io.RawArray(1e-5 * np.r_[first, later + weight * first], info)
    con = zl.compute_zerolag(mixed, fmin=5, fmax=40)
    shown, strict = (
        con.classify_phase()[rows, 19 + rows],
        con.classify()[rows, 19 + rows],
    )
    return {
        "strict: lagged": np.mean(strict == "lagged"),
        "shown: lagged": np.mean(shown == "lagged"),
        "shown: in-phase": np.mean(shown == "in-phase"),
    }


if __name__ == "__main__":
    mne.set_log_level("error")
    folder = Path(sys.argv[1])
    for name, pattern in SETS.items():
        files = sorted((folder / name).glob(pattern))
        raws = [zl.read_recording(one).crop(0, 60).load_data() for one in files]
        print(name, pd.DataFrame(map(likeness, raws)).mean().round(2).to_dict())
        for weight in (0, 1):
            table = pd.DataFrame(classes(raw, weight) for raw in raws)
            print(name, f"weight {weight}", table.mean().round(3).to_dict())
