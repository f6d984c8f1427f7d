"""Checks for zero-lag coupling that does not come from the brain."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.studies.intracranial._geometry import XYZ, is_distant
from mne_zerolag.studies.intracranial._measure import Measured, agreement

_MIDLINE = 0.003
_BRAIN_REACH = np.array([0.095, 0.13, 0.15])
_SMALLEST_IMPLANT = 0.001
_AMPLITUDES_UV = (0.2, 5000.0)
_FEWEST_DISTANT_PAIRS = 6
_SHARED_AGREEMENT = 0.05
_LINE_EXCESS = 0.4
_PATIENT_AGREEMENT = 0.25
_PATIENT_DEVIATIONS = 10.0


def run_checks(
    measured: list[Measured], channels: pd.DataFrame, pairs: pd.DataFrame
) -> list[Finding]:
    """Return what all checks find."""
    return [
        *_across_patients(measured),
        *_copies(pairs),
        *_average_reference(measured),
        *_common_signal(channels, pairs),
        *_line_noise(pairs),
        *_hemispheres(channels),
        *_coordinates(channels),
        *_amplitudes(channels),
        *_shared_contacts(pairs),
    ]


def merged(findings: list[Finding]) -> list[Finding]:
    """Let the first of each check's findings on reading stand for the others."""
    kept = []
    for kind in dict.fromkeys((one.check, one.severity) for one in findings):
        first, *rest = alike = [f for f in findings if (f.check, f.severity) == kind]
        more = f" The same holds in {len(rest)} more recordings." if rest else ""
        names = [name for one in alike for name in one.channels]
        kept.append(Finding(*kind, names, first.message + more))
    return kept


def disowned(pairs: pd.DataFrame) -> np.ndarray:
    """Return why each pair is coupled by construction, or ""."""
    return np.select(
        [pairs["is_copy"], pairs["shares_contact"]], ["copy", "shared contact"], ""
    )


def patients(rows: pd.DataFrame) -> str:
    """Name the patients of some rows."""
    names = list(dict.fromkeys(rows["subject"]))
    return f"patient{'s' * (len(names) > 1)} {list_names(names)}"


def _names(pairs: pd.DataFrame) -> list[str]:
    return list(dict.fromkeys(pairs[["ch1", "ch2"]].to_numpy().ravel()))


def _listed(pairs: pd.DataFrame) -> str:
    return list_names(dict.fromkeys(pairs["ch1"] + " with " + pairs["ch2"]), 4)


def _across_patients(measured: list[Measured]) -> Iterator[Finding]:
    groups: dict[tuple[str, int], list[Measured]] = {}
    for one in measured:
        key = (one.channels["state"].iloc[0], one.signature.shape[2])
        groups.setdefault(key, []).append(one)
    found = [row for group in groups.values() for row in _coupled_strangers(group)]
    if found:
        pairs = pd.DataFrame(found, columns=["strength", "ch1", "ch2", "both"])
        pairs = pairs.sort_values("strength", ascending=False)
        yield Finding(
            "across-patients",
            "warning",
            _names(pairs),
            f"{len(pairs)} pairs of channels that are labelled as different patients "
            f"are strongly coupled, such as {list_names(pairs['both'], 3)}. Different "
            "brains cannot be: signals are attached to the wrong names, or a recording "
            "is listed twice. Distances and regions are then wrong too. Use no result "
            "until names and signals match.",
        )


def _coupled_strangers(group: list[Measured]) -> Iterator[tuple[float, str, str, str]]:
    n_epochs = min(one.signature.shape[1] for one in group)
    phasors = np.concatenate([one.signature[:, :n_epochs] for one in group])
    rows = pd.concat([one.channels for one in group])
    names, subjects = rows["name"].to_numpy(), rows["subject"].to_numpy()
    limit = max(_PATIENT_AGREEMENT, _PATIENT_DEVIATIONS / np.sqrt(2 * phasors[0].size))
    ends = np.cumsum([len(one.channels) for one in group])
    for start, stop in zip([0, *ends], ends[:-1], strict=False):
        strength = np.abs(agreement(phasors[start:stop], phasors[stop:]))
        for row, column in np.argwhere(strength > limit):
            i, j = start + row, stop + column
            both = f"{names[i]} ({subjects[i]}) with {names[j]} ({subjects[j]})"
            yield strength[row, column], names[i], names[j], both


def _copies(pairs: pd.DataFrame) -> Iterator[Finding]:
    for kind, sign in (("duplicate", 1), ("inverted copy", -1)):
        copies = pairs[pairs["is_copy"] & (sign * pairs["_correlation"] > 0)]
        if len(copies):
            yield Finding(
                "copy",
                "warning",
                _names(copies),
                f"In {patients(copies)}, one channel is the {kind} of another: "
                f"{_listed(copies)}. A copy is perfectly coupled at zero lag, so "
                "these pairs are not counted. Mark one of each as bad (bads=, or "
                "--bad), and check the wiring and the export.",
            )


def _distant_medians(pairs: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return each recording's median over its distant pairs, if it has enough."""
    groups = pairs[is_distant(pairs)].groupby(["subject", "state"], sort=False)[column]
    table = groups.agg(["median", "size"]).reset_index()
    return table[table["size"] >= _FEWEST_DISTANT_PAIRS]


def _average_reference(measured: list[Measured]) -> Iterator[Finding]:
    rows = pd.concat([one.channels[one.sum_to_zero] for one in measured])
    if len(rows):
        names = list(dict.fromkeys(rows["name"]))
        yield Finding(
            "common-reference",
            "warning",
            names,
            f"In {patients(rows)}, the channels {list_names(names, 6)} sum to zero, as "
            "under an average reference. That puts a part of each in antiphase in the "
            "others. Use a bipolar montage (bipolar=True, or --bipolar).",
        )


def _common_signal(channels: pd.DataFrame, pairs: pd.DataFrame) -> Iterator[Finding]:
    unipolar = channels[channels["contact1"] == ""]
    medians = _distant_medians(pairs, "_agreement")
    # An average reference is shared with the opposite sign.
    averaged = medians["subject"].isin(unipolar["subject"]) & (medians["median"] < 0)
    shared = medians[
        medians["median"].mask(averaged, -medians["median"]) > _SHARED_AGREEMENT
    ]
    if len(shared):
        remedy = "Use a bipolar montage (bipolar=True, or --bipolar)."
        if not shared["subject"].isin(unipolar["subject"]).any():
            remedy = "The montage is bipolar already, so look for interference."
        yield Finding(
            "common-reference",
            "warning",
            [],
            f"In {patients(shared)}, most distant pairs share a zero-lag signal (the "
            f"median cosine of their phase is {shared['median'].abs().max():.2f}), "
            "as with a common or an average reference. It raises offset-PLI at any "
            f"distance. {remedy}",
        )
    if len(rest := unipolar[~unipolar["subject"].isin(shared["subject"])]):
        yield Finding(
            "common-reference",
            "note",
            [],
            f"The channels of {patients(rest)} are not known to be bipolar. Whatever a "
            "common reference picks up is in phase in all of them. Confirm a result "
            "with a bipolar montage (bipolar=True, or --bipolar).",
        )


def _line_noise(pairs: pd.DataFrame) -> Iterator[Finding]:
    medians = _distant_medians(pairs, "_line_excess")
    if len(noisy := medians[medians["median"] > _LINE_EXCESS]):
        yield Finding(
            "line-noise",
            "warning",
            [],
            f"In {patients(noisy)}, most distant pairs are coherent at 50 or 60 Hz. "
            "Mains noise has zero lag and raises offset-PLI over several hertz. Remove "
            "it with a notch filter, or keep fmax (--fmax) at 45 Hz or below.",
        )


def _hemispheres(channels: pd.DataFrame) -> Iterator[Finding]:
    side = channels["hemisphere"].map({"L": -1.0, "R": 1.0}).astype(float)
    wrong = channels[side * channels["x"] < -_MIDLINE].drop_duplicates(
        ["subject", "name"]
    )
    if len(wrong):
        yield Finding(
            "hemisphere",
            "warning",
            wrong["name"].tolist(),
            f"{len(wrong)} channels of {patients(wrong)} lie on the other side of the "
            f"midline from their hemisphere label: {list_names(wrong['name'], 4)}. "
            "Homology follows the label and distance follows the coordinates, so their "
            "pairs can fall in the wrong range. Correct the labels or the sign of x.",
        )


def _coordinates(channels: pd.DataFrame) -> Iterator[Finding]:
    places = channels.groupby("subject")[XYZ]
    extent = (places.transform("max") - places.transform("min")).max(axis=1)
    several = channels.groupby("subject")["name"].transform("nunique") > 1
    outside = (channels[XYZ].abs() > _BRAIN_REACH).any(axis=1)
    if len(odd := channels[outside | (several & (extent < _SMALLEST_IMPLANT))]):
        yield Finding(
            "units",
            "warning",
            list(dict.fromkeys(odd["name"])),
            f"The positions of {patients(odd)} do not fit a brain round the origin: "
            f"they reach {1e3 * odd[XYZ].abs().max(axis=None):.3g} mm. Distances and "
            "mirroring depend on them. Check their unit, and that they are not voxels.",
        )


def _amplitudes(channels: pd.DataFrame) -> Iterator[Finding]:
    groups = channels.groupby(["subject", "state"], sort=False)["amplitude_uv"]
    typical = groups.median().reset_index()
    if len(odd := typical[~typical["amplitude_uv"].between(*_AMPLITUDES_UV)]):
        yield Finding(
            "units",
            "warning",
            [],
            f"The signals of {patients(odd)} have a typical amplitude of "
            f"{odd['amplitude_uv'].iloc[0]:.3g} µV, which is implausible. PLI does not "
            "depend on scale, but check the file's unit and its content.",
        )


def _shared_contacts(pairs: pd.DataFrame) -> Iterator[Finding]:
    sharing = pairs[pairs["shares_contact"]].drop_duplicates(["subject", "ch1", "ch2"])
    distant = sharing[is_distant(sharing)]
    if len(distant):
        yield Finding(
            "shared-contact",
            "warning",
            _names(distant),
            f"Channels beyond the margin share a contact: {_listed(distant)}. They "
            "are coupled at zero lag by construction, or their positions are wrong. "
            "They are marked, and not counted.",
        )
    if len(near := sharing[~is_distant(sharing)]):
        yield Finding(
            "shared-contact",
            "note",
            _names(near),
            f"{len(near)} nearby pairs of bipolar channels share a contact, which puts "
            "them in antiphase by construction; shares_contact marks them. In "
            "any bipolar pair, the order of a channel's contacts decides between "
            "in-phase and antiphase.",
        )
