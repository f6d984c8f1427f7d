"""A bipolar montage along each electrode."""

from dataclasses import replace

import mne
import numpy as np
import pandas as pd

from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._names import split_names
from mne_zerolag.studies.intracranial._labels import LABELS, split_contact
from mne_zerolag.studies.intracranial._recording import (
    XYZ,
    IntracranialRecording,
    between,
)
from mne_zerolag.utils._limits import require_memory

_FARTHEST_NEIGHBOUR = 0.015


def to_bipolar(recording: IntracranialRecording) -> IntracranialRecording:
    """Return the differences of neighbouring contacts."""
    contacts = recording._good_channels().set_index("name")
    if (contacts["contact1"] != "").any():
        raise ValueError(
            f"The channels of patient {recording.subject} are bipolar already. Analyse "
            "them as they are."
        )
    pairs = _neighbours(contacts)
    if not pairs:
        raise ValueError(
            f"No neighbouring contacts are among {list_names(contacts.index)}. A "
            "bipolar montage needs names such as LA1 and LA2, within 15 mm."
        )
    rows = [
        between(contacts.loc[first], contacts.loc[second])
        | {"name": f"{first}-{second}", "contact1": first, "contact2": second}
        for first, second in pairs
    ]
    channels = pd.DataFrame(rows, columns=["name", *XYZ, *LABELS])
    note = "The montage is bipolar: each contact minus the next one of its electrode."
    if unused := [name for name in contacts.index if name not in set(np.ravel(pairs))]:
        note += f" Left out for want of a neighbour: {list_names(unused, 40)}."
    return replace(
        recording,
        inst=_subtract(recording, list(contacts.index), channels),
        channels=channels,
        notes=[*recording.notes, note],
    )


def _neighbours(contacts: pd.DataFrame) -> list[tuple[str, str]]:
    # Names lose a reference suffix first, so that "LA1-Ref" is contact 1 of LA.
    bare = split_names(list(contacts.index))
    numbered = {key: n for n in contacts.index if (key := split_contact(bare[n][0]))}
    places = contacts[XYZ]
    return [
        (name, following)
        for (stem, number), name in sorted(numbered.items())
        if (following := numbered.get((stem, number + 1)))
        and np.linalg.norm(places.loc[name] - places.loc[following])
        <= _FARTHEST_NEIGHBOUR
    ]


def _subtract(
    recording: IntracranialRecording, contacts: list[str], channels: pd.DataFrame
) -> mne.io.BaseRaw | mne.BaseEpochs:
    inst = recording.inst
    n_epochs = len(inst.events) if isinstance(inst, mne.BaseEpochs) else 1
    require_memory(
        24.0 * len(contacts) * len(inst.times) * n_epochs,
        "the bipolar montage",
        "Crop the recording first",
    )
    inst = inst.copy().load_data().apply_proj(verbose="error").pick(contacts)
    inst = mne.set_bipolar_reference(
        inst,
        channels["contact1"].tolist(),
        channels["contact2"].tolist(),
        ch_name=channels["name"].tolist(),
        copy=False,
        verbose="error",
    ).pick(channels["name"].tolist())
    place(inst.info, channels)
    return inst


def place(info: mne.Info, channels: pd.DataFrame) -> None:
    """Write the table's positions into an ``info`` of our own."""
    places = dict(zip(channels["name"], channels[XYZ].to_numpy(float), strict=True))
    for channel in info["chs"]:
        channel["loc"][:3] = places[channel["ch_name"]]
