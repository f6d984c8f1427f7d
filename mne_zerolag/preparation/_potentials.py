"""Making the channels potentials that a head model can give, as far as names tell."""

import mne
import numpy as np
from mne.io.constants import FIFF

from mne_zerolag.head._model import HeadModel
from mne_zerolag.io._derivations import (
    FEWEST_SIGNALS,
    eeg_derivations,
    free_references,
    from_bipolar,
    is_bipolar,
    reference_groups,
)
from mne_zerolag.io._montages import DEFAULT_MONTAGE, standard_montage
from mne_zerolag.sensors._channels import Picks, list_names, pick_info, pick_names
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.sensors._references import CHAIN, reference_patterns
from mne_zerolag.spectral._segments import Recording


def as_potentials(inst: Recording, picks: Picks, head: HeadModel | None) -> Recording:
    """Do for a recording's references what reading it would, or refuse it.

    The result is the recording itself if it has one reference, and else a copy.
    """
    if "eeg" not in inst.get_channel_types(pick_names(inst.info, picks)):
        return inst
    if inst.info["custom_ref_applied"] == FIFF.FIFFV_MNE_CUSTOM_REF_CSD:
        raise ValueError(
            "These channels went through a surface Laplacian, though their type is "
            "EEG, and the head model gives potentials. Pass the recording from before "
            "the Laplacian, with reference='scd' if you want one."
        )
    derived = eeg_derivations(inst.info)
    if is_bipolar(derived):
        inst = _of_electrodes(inst, derived, head)
    elif not reference_patterns(inst.info):
        references = {name: other for name, (_, other) in derived.items()}
        _refuse_differences(inst.info, derived)
        if groups := reference_groups(inst.info, references):
            inst = inst.copy()
            if not free_references(inst, groups, []):
                raise ValueError(
                    f"With {len(groups)} different references, these channels hold "
                    f"fewer than {FEWEST_SIGNALS} independent signals. Export the "
                    "recording against one common reference."
                )
    if alone := _alone(inst.info):
        inst = inst.copy()
        inst.info["bads"] = [*inst.info["bads"], *alone]
    return inst


def _of_electrodes(
    inst: Recording, derived: dict[str, tuple[str, str]], head: HeadModel | None
) -> Recording:
    if head is not None and set(head.ch_names) & set(derived):
        raise ValueError(
            "The head model was made for bipolar channels, which have no one place. "
            "Leave it out, or make it for prepare(inst).inst.info, which has their "
            "electrodes."
        )
    if (converted := from_bipolar(inst, derived, [])) is None:
        raise ValueError(
            f"The channels are bipolar ({list_names(derived, 4)}), and hold fewer "
            f"than {FEWEST_SIGNALS} independent signals. Use compute_zerolag to look "
            "at so few."
        )
    inst, chains = converted
    inst.set_montage(
        standard_montage(DEFAULT_MONTAGE), on_missing="ignore", verbose="error"
    )
    free_references(inst, reference_groups(inst.info, chains), [])
    return inst


def _refuse_differences(info: mne.Info, derived: dict[str, tuple[str, str]]) -> None:
    """Refuse bipolar channels whose electrodes have no standard names."""
    electrodes = {own for own, _ in derived.values()}
    links = {other for _, other in derived.values()} & electrodes
    names = [
        channel["ch_name"]
        for channel in info["chs"]
        if channel["ch_name"] in derived.keys() - info["bads"]
        and channel["coil_type"] == FIFF.FIFFV_COIL_EEG_BIPOLAR
        and not derived[channel["ch_name"]][1]
    ]
    if len(links) > len(derived) / 4 + 1:
        names = [name for name, (_, other) in derived.items() if other]
    if names := [name for name in names if name not in info["bads"]]:
        raise ValueError(
            f"These channels are bipolar, and their names do not give two standard "
            f"electrodes: {list_names(names, 6)}. Rename them as in Fp1-F7, or mark "
            "them as bad (--bad)."
        )


def _alone(info: mne.Info) -> list[str]:
    """Return the channels that share their reference with no other good one."""
    if not reference_patterns(info):
        return []
    good = pick_info(info, pick_names(info, "eeg"))
    members = map(np.flatnonzero, reference_patterns(good).values())
    return [good.ch_names[rows[0]] for rows in members if len(rows) == 1]


def reference_findings(info: mne.Info) -> list[Finding]:
    """Tell how results are to be read if the channels had no one reference."""
    if not (labels := list(reference_patterns(info))):
        return []
    origin = (
        "The montage was bipolar, and results name its electrodes"
        if labels[0].startswith(CHAIN)
        else f"The channels have different references ({list_names(labels, 6)})"
    )
    message = (
        f"{origin}. Each of the {len(labels)} groups is referred to its own average, "
        "in the data and in the model. Tests and sources allow for that, but the "
        "coherency of two channels is not what one common reference would give."
    )
    message = message if len(labels) > 1 else f"{origin}."
    return [Finding("reference", "note", [], message)]
