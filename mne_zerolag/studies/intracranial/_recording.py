"""One patient's simultaneous channels, their places, and their bipolar montage."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np
import pandas as pd

from mne_zerolag.io._electrodes import Frame, read_table_and_frame
from mne_zerolag.io._positions import MissingPositionsError
from mne_zerolag.io._recordings import dead_channels
from mne_zerolag.sensors._channels import (
    ELECTRODE_TYPES,
    channel_types,
    known_positions,
    list_names,
)
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.sensors._names import (
    contact_key,
    contacts_of,
    match_contacts,
    split_contact,
)
from mne_zerolag.spectral._segments import (
    Recording,
    check_recording_type,
    plain_annotations,
)
from mne_zerolag.spectral._stream import Stream, as_stream, loads_on_demand
from mne_zerolag.studies.intracranial._geometry import LABELS, XYZ, labels_of
from mne_zerolag.utils._html import html_table
from mne_zerolag.utils._limits import require_memory

_FARTHEST_NEIGHBOUR = 0.015
#: How far from the origin an implant reaches, in metres.
_REACH = (0.01, 0.4)
Electrodes: TypeAlias = str | Path | pd.DataFrame | None
_INTRACRANIAL_TYPES = {"seeg", "ecog", "dbs"}


def _neighbours(contacts: pd.DataFrame) -> list[tuple[str, str]]:
    bare = contacts_of(list(contacts.index))
    numbered = {
        key: name for name in bare if (key := split_contact(contact_key(bare[name][0])))
    }
    places = contacts[XYZ]
    return [
        (name, following)
        for (stem, number), name in sorted(numbered.items())
        if (following := numbered.get((stem, number + 1)))
        and np.linalg.norm(places.loc[name] - places.loc[following])
        <= _FARTHEST_NEIGHBOUR
    ]


def _subtract(
    inst: Recording, contacts: list[str], channels: pd.DataFrame
) -> Recording:
    n_epochs = len(inst.events) if isinstance(inst, mne.BaseEpochs) else 1
    require_memory(
        24.0 * len(contacts) * len(inst.times) * n_epochs,
        "the bipolar montage",
        "Crop the recording first",
    )
    inst = inst.copy().load_data().apply_proj(verbose="error")
    if isinstance(inst, mne.io.BaseRaw):  # a span marked for a contact would go with it
        inst.set_annotations(plain_annotations(inst))
    inst = mne.set_bipolar_reference(
        inst.pick(contacts),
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
        channel["loc"][:3] = places.get(channel["ch_name"], channel["loc"][:3])


@loads_on_demand
@dataclass(eq=False, repr=False)
class IntracranialRecording:
    """One patient in one state, as returned by :func:`read_ieeg`.

    Attributes
    ----------
    inst : mne.io.Raw | mne.Epochs
        The signals.
    channels : pandas.DataFrame
        The channels to analyse, joined to ``inst`` by ``name``: ``x, y, z`` in metres
        with x = 0 on the midline, and ``hemisphere``, ``region``, ``lobe``,
        ``electrode``, and the ``contact1`` and ``contact2`` of a bipolar channel. An
        unknown label is ``""``.
    subject : str
        The patient.
    state : str
        The vigilance state or the task.
    notes : list of str
        What was assumed on reading.
    findings : list of Finding
        What looked wrong on reading.
    """

    inst: Recording
    channels: pd.DataFrame
    subject: str
    state: str = ""
    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def to_bipolar(self) -> IntracranialRecording:
        """Subtract neighbouring contacts of each electrode.

        Contact n + 1 is subtracted from contact n if both are good and they lie within
        15 mm, which keeps apart the rows of a grid. A channel lies midway between
        its contacts and keeps the labels on which they do not disagree.

        Returns
        -------
        recording : IntracranialRecording
            A new one, in memory, whose ``channels`` name the contacts.
        """
        contacts = self._good_channels().set_index("name")
        if (contacts["contact1"] != "").any():
            raise ValueError(
                f"Channels of patient {self.subject} are bipolar already. Analyse "
                "them as they are, or if only some are, mark those as bad (--bad)."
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
        note = (
            "The montage is bipolar: each contact minus the next one of its electrode."
        )
        if unused := [
            name for name in contacts.index if name not in set(np.ravel(pairs))
        ]:
            note += f" Left out for want of a neighbour: {list_names(unused, 40)}."
        return replace(
            self,
            inst=_subtract(self.inst, list(contacts.index), channels),
            channels=channels,
            notes=[*self.notes, note],
        )

    @property
    def _stream(self) -> Stream:
        """The signals as the study reads them, which loads nothing."""
        return as_stream(vars(self)["inst"])

    def _good_channels(self) -> pd.DataFrame:
        """Return the rows of the channels that are still there and not marked bad."""
        good = set((info := self._stream.header.info).ch_names) - set(info["bads"])
        return self.channels[self.channels["name"].isin(good)].reset_index(drop=True)

    @property
    def _label(self) -> str:
        return f"{self.subject} {self.state}".strip()

    def __repr__(self) -> str:
        return f"<IntracranialRecording | {self._label}, {len(self.channels)} channels>"

    def _repr_html_(self) -> str:
        rows = {"Patient": self.subject, "State": self.state}
        rows["Channels"] = str(len(self.channels))
        return html_table(rows, type(self).__name__)


def from_inst(
    inst: Recording,
    electrodes: Electrodes,
    subject: str,
    state: str = "",
    notes: list[str] | None = None,
    path: Path | None = None,
) -> IntracranialRecording:
    """Join a recording to an electrode table, or to its own positions, by name."""
    check_recording_type(inst)
    notes = list(notes or [])
    types = channel_types(inst.info)
    kinds = set(types.values()) & _INTRACRANIAL_TYPES
    if not kinds and electrodes is None:
        raise MissingPositionsError(
            "No channel has the type seeg, ecog or dbs. Give a table of the "
            "intracranial contacts with electrodes= (--electrodes), or set the types "
            "and positions."
        )
    names = [name for name in types if types[name] in (kinds or ELECTRODE_TYPES)]
    frame = Frame()
    if electrodes is None:
        table = _in_metres(_own_positions(inst, names, notes), notes)
    elif isinstance(electrodes, pd.DataFrame):
        table = _in_metres(_checked(electrodes), notes)
    else:
        table, frame = read_table_and_frame(Path(electrodes).expanduser(), path)
        notes.append(
            f"Positions come from the electrode table, {frame}, with x = 0 taken for "
            "the midline."
        )
    channels = _join(names, inst.info["bads"], table.dropna(subset=XYZ))
    unnamed = channels["electrode"] == ""
    channels.loc[unnamed, "electrode"] = channels.loc[unnamed, "name"].map(types)
    left_out = {
        "are marked bad": [name for name in names if name in inst.info["bads"]],
        "have no position": [
            n for n in names if n not in {*channels["name"], *inst.info["bads"]}
        ],
        "are flat": [name for name in dead_channels(inst) if name in names],
    }
    for reason, dropped in left_out.items():
        if dropped:
            channels = channels[~channels["name"].isin(dropped)]
            listed = list_names(dropped, 40)
            notes.append(f"These channels {reason}, and are left out: {listed}.")
    if len(channels) < 2:
        raise MissingPositionsError(
            f"Fewer than two good channels have a position. The channels are "
            f"{list_names(names)}; positions are known for "
            f"{list_names(table.dropna(subset=XYZ)['name']) or 'none'}. Give a table "
            "with the same names by electrodes= (--electrodes)."
        )
    channels = channels.reset_index(drop=True)
    findings = _midline(channels, frame, subject)
    return IntracranialRecording(inst, channels, subject, state, notes, findings)


def _midline(channels: pd.DataFrame, frame: Frame, subject: str) -> list[Finding]:
    """Warn where homology rests on coordinates that cannot tell left from right."""
    if (channels[["hemisphere", "region"]] != "").all(axis=None):
        return []
    stems = channels["name"].map(contact_key).str.extract(r"^(\D*)")[0]
    x = channels["x"].groupby(stems).mean()
    twins = [
        (stem, twin)
        for stem in x.index
        for twin in (re.sub("^l(eft)?(?=.)", _right, stem), stem.removesuffix("'"))
        if twin != stem and twin in x
    ]
    together = [pair for pair in twins if x[pair[0]] * x[pair[1]] > 0]
    if frame.system and not frame.origin:
        cause = f"are in the system {frame.system}, where x = 0 need not be the midline"
    elif len(together) > len(twins) / 2:
        both = " and ".join(map(str.upper, together[0]))
        cause = f"put {both}, by their names left and right, on one side of x = 0"
    else:
        return []
    message = (
        f"The coordinates of patient {subject} {cause}. Distances hold, but left and "
        "right homologues cannot be told from them. Give a table in MNI or ACPC space, "
        "or one with the columns hemisphere and region (electrodes=, or --electrodes)."
    )
    return [Finding("midline", "warning", [], message)]


def _right(left: re.Match[str]) -> str:
    return "right" if left[1] else "r"


def _in_metres(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Undo the usual slips of a factor of 1,000."""
    reach = table[XYZ].abs().max(axis=None)
    for scale in (1e-3, 1e3):
        if _REACH[0] <= scale * reach < _REACH[1]:
            notes.append(
                f"The positions fit a brain only if scaled by {scale:g}, and were."
            )
            return table.assign(**{axis: scale * table[axis] for axis in XYZ})
    return table


def _own_positions(inst: Recording, names: list[str], notes: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(known_positions(inst.info), columns=XYZ)
    table.insert(0, "name", inst.ch_names)
    notes.append(
        "Positions are those stored with the recording, and x = 0 is taken for the "
        "midline. For region labels and MNI coordinates, give an electrode table."
    )
    return table[table["name"].isin(names)]


def _checked(electrodes: pd.DataFrame) -> pd.DataFrame:
    if missing := [name for name in ("name", *XYZ) if name not in electrodes]:
        raise ValueError(
            f"electrodes lacks the columns {list_names(missing)}. It needs name, and "
            "x, y and z in metres."
        )
    table = electrodes.astype({"name": str} | dict.fromkeys(XYZ, float))
    if len(twice := table["name"][table["name"].duplicated()]):
        raise ValueError(
            f"electrodes has {list_names(twice)} twice. Keep one row each."
        )
    return table.reset_index(drop=True)


def _join(names: list[str], bads: list[str], table: pd.DataFrame) -> pd.DataFrame:
    """Give each good channel its row of the table, or the middle of its contacts."""
    rows = pd.concat([table[XYZ], labels_of(table)], axis=1).set_axis(table["name"])
    known, contacts = list(rows.index), contacts_of(names)
    whole = match_contacts(names, known)
    parts = match_contacts([one for own in contacts.values() for one in own], known)
    joined: list[dict] = []
    owners: dict[str, str] = {}
    # A name that is spelt as in the table has the first claim on its row.
    for name in sorted(
        set(names) - set(bads), key=lambda name: (name not in known, name)
    ):
        own = [parts.get(contact, contact) for contact in contacts[name]]
        if name in whole or (len(own) == 1 and own[0] in known):
            key = whole.get(name, own[0])
            if owners.setdefault(key, name) != name:
                if owners[key] == key:
                    continue
                raise ValueError(
                    f"The channels {owners[key]!r} and {name!r} both stand for the "
                    f"contact {key}. Mark one as bad (bads=, or --bad)."
                )
            row = rows.loc[key].to_dict()
        elif set(own) <= set(known):
            row = between(rows.loc[own[0]], rows.loc[own[1]])
        else:
            continue
        first, second = own if len(own) == 2 else ("", "")
        joined.append(row | {"name": name, "contact1": first, "contact2": second})
    joined.sort(key=lambda row: names.index(row["name"]))
    return pd.DataFrame(joined, columns=["name", *XYZ, *LABELS])


def between(first: pd.Series, second: pd.Series) -> dict[str, object]:
    """Return the place midway between two contacts, and the labels that they allow."""
    row: dict[str, object] = {a: np.mean([first[a], second[a]]) for a in XYZ}
    for label in ("hemisphere", "region", "lobe", "electrode"):
        known = {first[label], second[label]} - {""}
        row[label] = known.pop() if len(known) == 1 else ""
    return row
