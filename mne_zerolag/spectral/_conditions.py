"""The conditions of a recording: event types of Epochs, long annotations of a Raw."""

import mne
import numpy as np

from mne_zerolag.spectral._segments import Recording

OTHER_CONDITION = "BAD_other_condition"
_NO_CONDITION = ("bad", "edge", "boundary", "new segment")
_SHORTEST_SPAN = 1.0


def list_conditions(inst: Recording) -> list[str]:
    """Return the names that ``select_condition`` takes."""
    if isinstance(inst, mne.BaseEpochs):
        return [
            name for name, code in inst.event_id.items() if code in inst.events[:, 2]
        ]
    spans = inst.annotations
    names = {str(name) for name in spans.description[spans.duration >= _SHORTEST_SPAN]}
    return sorted(name for name in names if not name.lower().startswith(_NO_CONDITION))


def select_condition(inst: Recording, name: str) -> Recording:
    """Return a copy with one condition. A Raw stays whole, with the rest marked bad."""
    if isinstance(inst, mne.BaseEpochs):
        return inst[name]
    spans = inst.annotations[inst.annotations.description == name]
    starts = np.r_[inst.first_time, np.maximum.accumulate(spans.onset + spans.duration)]
    lengths = np.r_[spans.onset, inst.first_time + inst.duration] - starts
    gaps = lengths > 0.5 / inst.info["sfreq"]
    inst = inst.copy()
    inst.annotations.append(starts[gaps], lengths[gaps], OTHER_CONDITION)
    return inst
