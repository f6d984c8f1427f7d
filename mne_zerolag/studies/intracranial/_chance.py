"""PLI of pairs across patients, which cannot be coupled."""

from collections import Counter
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.connectivity._compute_pli import compute_offset_pli
from mne_zerolag.studies.intracranial._measure import excerpt
from mne_zerolag.studies.intracranial._recording import XYZ, IntracranialRecording

_N_CHANNELS = 200
_COLUMNS = {"state": str, "distance_mm": float, "pli": float, "exact_bias": float}


def pairs_across_patients(
    recordings: list[IntracranialRecording],
    settings: dict[str, Any],
    rng: np.random.Generator,
    fewest_patients: float,
) -> pd.DataFrame:
    """Pair up to 200 channels, drawn at random, in each state with enough patients."""
    tables = []
    for state in dict.fromkeys(recording.state for recording in recordings):
        group = _alike([one for one in recordings if one.state == state])
        if len(group) >= fewest_patients:
            tables.append(_of_state(group, settings, rng).assign(state=state))
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    return table.reindex(columns=list(_COLUMNS)).astype(_COLUMNS)


def _alike(recordings: list[IntracranialRecording]) -> list[IntracranialRecording]:
    """Keep the recordings with the most usual sampling rate and epoch length."""
    shapes = [
        (inst.info["sfreq"], len(inst.times) if isinstance(inst, mne.BaseEpochs) else 0)
        for inst in (one.inst for one in recordings)
    ]
    ((usual, _),) = Counter(shapes).most_common(1)
    return [
        one for one, shape in zip(recordings, shapes, strict=True) if shape == usual
    ]


def _of_state(
    group: list[IntracranialRecording],
    settings: dict[str, Any],
    rng: np.random.Generator,
) -> pd.DataFrame:
    tables = [one._good_channels().assign(owner=k) for k, one in enumerate(group)]
    drawn = pd.concat(tables, ignore_index=True)
    drawn = drawn.iloc[np.sort(rng.permutation(len(drawn))[:_N_CHANNELS])]
    parts = [
        excerpt(group[owner], rows["name"].tolist(), settings["duration"])
        for owner, rows in drawn.groupby("owner")
    ]
    n_epochs = min(map(len, parts))
    data = np.concatenate([part[:n_epochs] for part in parts], axis=1)
    # Patients' amplitudes may differ by their units; PLI does not depend on them.
    data = data / np.maximum(data.std(axis=(0, 2), keepdims=True), 1e-300)
    info = mne.create_info(len(drawn), group[0].inst.info["sfreq"], "seeg")
    pli = compute_offset_pli(
        mne.EpochsArray(data, info, verbose="error"),
        offsets=(0,),
        fmin=settings["fmin"],
        fmax=settings["fmax"],
        verbose=False,
    )
    owners, xyz = drawn["owner"].to_numpy(), drawn[XYZ].to_numpy(float)
    first, second = np.nonzero(owners[:, np.newaxis] < owners)
    return pd.DataFrame(
        {
            "distance_mm": 1e3 * np.linalg.norm(xyz[first] - xyz[second], axis=1),
            "pli": pli.get_data()[0].mean(axis=-1)[first, second],
            "exact_bias": pli.bias.mean(),
        }
    )


def bias_factors(chance: pd.DataFrame) -> dict[str, float]:
    """Return each state's measured bias over the exact one for as many epochs.

    A ratio carries over to patients and offsets with other numbers of epochs.
    """
    means = chance.groupby("state")[["pli", "exact_bias"]].mean()
    return (means["pli"] / means["exact_bias"]).to_dict()
