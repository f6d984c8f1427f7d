"""Channels that do not share one reference: opposite mastoids, and bipolar chains.

Every channel is an electrode's potential less that of its reference. Channels with the
same reference, and electrodes that a chain of differences connects, give potentials
but for one unknown signal that is common to their group. A projector for each group
removes that signal from the recording and from any model of it alike.
"""

from collections.abc import Collection, Mapping

import mne
import numpy as np
from scipy.sparse.csgraph import connected_components

from mne_zerolag.io._montages import DEFAULT_MONTAGE, standard_montage
from mne_zerolag.sensors._channels import channel_types, list_names
from mne_zerolag.sensors._names import derivations, is_ear
from mne_zerolag.sensors._references import CHAIN, reference_projectors
from mne_zerolag.spectral._segments import Recording, plain_annotations
from mne_zerolag.spectral._stream import loaded
from mne_zerolag.utils._logging import warn

#: What must be left of a recording once each group has lost its common signal.
FEWEST_SIGNALS = 4
# Of the channels' median power. Rounding to 8 bits leaves less around a loop.
_OPEN_LOOP = 0.02
_BLOCK = 2**14


def eeg_derivations(
    info: mne.Info, stated: Mapping[str, str] | None = None
) -> dict[str, tuple[str, str]]:
    """Return each EEG channel's electrode and reference, by its name or as stated."""
    names = [name for name, kind in channel_types(info).items() if kind == "eeg"]
    return derivations(names, stated or {})


def is_bipolar(derived: Mapping[str, tuple[str, str]]) -> bool:
    """Tell whether most channels are referred to scalp electrodes, and not to one."""
    known = _scalp_electrodes()
    references = [other for own, other in derived.values() if own in known]
    on_scalp = [one for one in references if one in known]
    return len(set(on_scalp)) > 1 and len(on_scalp) > len(references) / 2


def _scalp_electrodes() -> dict[str, str]:
    names = standard_montage(DEFAULT_MONTAGE).ch_names
    return {name.casefold(): name for name in names if not is_ear(name)}


def from_bipolar(
    inst: Recording,
    derived: Mapping[str, tuple[str, str]],
    notes: list[str],
    bads: Collection[str] = (),
) -> tuple[Recording, dict[str, str]] | None:
    """Return a loaded copy with electrodes for channels, and the chain of each.

    The electrodes have no positions yet. With too few signals, return None.
    """
    inst, bads = loaded(inst), {*inst.info["bads"], *bads}
    pairs = {
        name: pair
        for name, pair in derived.items()
        if name not in bads and _holds_signal(inst.get_data([name]))
    }
    nodes = list(dict.fromkeys(node for pair in pairs.values() for node in pair))
    differences = np.zeros((len(pairs), len(nodes)))
    for row, (own, other) in zip(differences, pairs.values(), strict=True):
        row[nodes.index(own)] += 1
        row[nodes.index(other)] -= 1
    chains = connected_components(differences.T @ differences != 0)[1]
    spelt, taken = _scalp_electrodes(), set(inst.ch_names) - set(derived)
    # Ears and electrodes without a standard place only link the others.
    kept = np.array([one in spelt and spelt[one] not in taken for one in nodes], bool)
    kept &= np.bincount(chains, kept)[chains] > 1
    chains = np.unique(chains[kept], return_inverse=True)[1]
    if kept.sum() - len(set(chains)) < FEWEST_SIGNALS:
        return None
    names = [spelt[node] for node in np.array(nodes)[kept]]
    solver, together = np.linalg.pinv(differences), np.equal.outer(chains, chains)
    centring = np.eye(len(names)) - together / together.sum(axis=1)
    data = inst.get_data(list(pairs))
    notes.append(
        f"The montage is bipolar. Its {len(pairs)} usable channels were turned into "
        f"the potentials of {len(names)} electrodes, in {len(set(chains))} connected "
        "group(s), and results name these electrodes."
    )
    warn(notes[-1])
    if unused := [name for name in derived if name not in pairs]:
        notes.append(f"These are bad or flat, and were not used: {list_names(unused)}.")
    _check_loops(data, differences @ solver, list(pairs), notes)
    _replace_channels(inst, list(derived), names, centring @ solver[kept] @ data)
    labels = [f"{CHAIN} {chain + 1}" for chain in chains]
    return inst, dict(zip(names, labels, strict=True))


def _holds_signal(data: np.ndarray) -> bool:
    finite = data[np.isfinite(data)]
    return finite.size > data.size / 2 and finite.max() > finite.min()


def _check_loops(
    data: np.ndarray, consistent: np.ndarray, names: list[str], notes: list[str]
) -> None:
    """Warn if the differences around a loop of electrodes do not add up to zero."""
    changes = np.diff(
        np.hstack(list(data[:64])) if data.ndim == 3 else data[:, :_BLOCK]
    )
    changes = changes[:, np.isfinite(changes).all(axis=0)]
    # Of a loop's sum, each of its channels shows the share on this diagonal.
    shares = 1 - np.diag(consistent)
    left = ((changes - consistent @ changes) ** 2).sum(axis=1) / shares.clip(1e-3) ** 2
    if (is_open := left > _OPEN_LOOP * np.median((changes**2).sum(axis=1))).any():
        notes.append(
            f"The bipolar channels {list_names(np.array(names)[is_open], 16)} form "
            "loops and do not add up to zero. One may be noisy, misnamed, or scaled or "
            "filtered unlike the rest, and the potentials are then wrong. Mark it as "
            "bad (--bad)."
        )
        warn(notes[-1])


def _replace_channels(
    inst: Recording, old: list[str], new: list[str], data: np.ndarray
) -> None:
    """Exchange EEG channels in place, so that events and annotations stay."""
    info = mne.create_info(new, inst.info["sfreq"], "eeg")
    with mne.use_log_level("error"):
        if isinstance(inst, mne.BaseEpochs):
            added = mne.EpochsArray(data, info, inst.events, inst.tmin)
        else:
            added = mne.io.RawArray(data, info, inst.first_samp)
            marks = plain_annotations(inst)
            marks.ch_names.fill(())  # or MNE would drop them with their channels
            inst.set_annotations(marks)
        aliases = {name: f"bipolar {row}" for row, name in enumerate(old)}
        inst.rename_channels(aliases).add_channels([added], force_update_info=True)
        inst.drop_channels(list(aliases.values()))


def reference_groups(
    info: mne.Info, references: Mapping[str, str]
) -> dict[str, list[str]]:
    """Return the good channels of each reference, or nothing if they share one.

    An empty reference is unknown. It is taken for the only known one, unless that is
    an electrode which only a few channels name.
    """
    groups: dict[str, list[str]] = {}
    for name in info.ch_names:
        if name in references and name not in info["bads"]:
            groups.setdefault(references[name], []).append(name)
    known = [label for label in groups if label]
    if len(known) == 1 and not known[0].startswith(CHAIN):
        is_electrode = is_ear(known[0]) or known[0] in _scalp_electrodes()
        if not is_electrode or len(groups[known[0]]) >= len(groups.get("", [])):
            return {}
    return {_spelt(label): names for label, names in groups.items()} if known else {}


def _spelt(label: str) -> str:
    if is_ear(label):
        return label.upper()
    return _scalp_electrodes().get(label, label or "unknown")


def free_references(
    inst: Recording, groups: dict[str, list[str]], notes: list[str]
) -> bool:
    """Add a projector for each group in place, unless too little would be left."""
    is_enough = sum(map(len, groups.values())) - len(groups) >= FEWEST_SIGNALS
    if not all(label.startswith(CHAIN) for label in groups):
        remedy = (
            "A projector for each removes it, from the data and from the head model."
            if is_enough
            else "Export the recording against one common reference."
        )
        notes.append(
            f"The channels have different references ({list_names(groups)}), whose "
            f"difference looks like zero-lag coupling. {remedy}"
        )
        warn(notes[-1])
    if is_enough:
        inst.add_proj(reference_projectors(groups), verbose="error")
    return is_enough
