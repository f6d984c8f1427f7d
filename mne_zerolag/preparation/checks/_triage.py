"""Whether a fault costs its stretch of time, or its channel."""

from dataclasses import dataclass

import numpy as np

from mne_zerolag.preparation.checks._stretches import ALL, Stretch, touched, united
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.spectral._segments import Segments

# Shares of the epochs. A channel that cannot be interpolated is given up later.
_ALWAYS, _OFTEN, _OFTEN_IF_LOST, _MOST_LOST = 0.95, 0.1, 0.25, 1 / 3
_FEW = 0.05
_MOST_GIVEN_UP = 0.25  # of the channels, merely to save epochs

# The graver reason first: it takes in the stretches of others that it touches.
_STRETCHES = {
    "missing": "holds NaN or infinity",
    "flat": "is flat or all but flat, as in padding, a pause or a dropout",
    "clipped": "is clipped at the amplifier's limit",
    "step": "jumps, as when an electrode pops or an amplifier resets",
    "marked": "lies in epochs that touch a bad span or a break",
}
_CHANNELS = {
    "not finite": ("unusable", "hold NaN or infinity"),
    "flat": ("unusable", "are flat"),
    "dying": ("dying", "lose their signal for a part of the recording"),
    "noisy": ("noisy", "hold more noise than all the others hold signal"),
    "clipped": ("clipped", "are often clipped"),
    "steps": ("step", "jump again and again"),
}


@dataclass(frozen=True)
class Triage:
    """What to give up.

    Attributes
    ----------
    channels : the reason for each
    spans : (start, stop) samples for each reason
    sound : which of the epochs are left
    is_slight : whether the only steps are a few small ones
    """

    channels: dict[str, str]
    spans: dict[str, list[tuple[int, int]]]
    sound: np.ndarray
    is_slight: bool


def epoch_starts(segments: Segments) -> np.ndarray:
    """Return each epoch's first sample; Epochs count as lying end to end."""
    if segments.starts is None:
        return segments.n_times * np.arange(len(segments))
    return segments.starts


def triage(stretches: list[Stretch], segments: Segments, *, has_spares: bool) -> Triage:
    """Give up channels that are often faulty, and the faulty stretches of the rest.

    ``has_spares`` tells that other channels can stand in for one.
    """
    starts, size, names = epoch_starts(segments), segments.n_times, segments.ch_names
    of_row: dict[int, list[Stretch]] = {row: [] for row in [*range(len(names)), ALL]}
    for one in stretches:
        of_row[one.row].append(one)
    *each, common = (touched(own, starts, size) for own in of_row.values())
    faulty = np.array(each)
    lost = faulty.mean(axis=1) >= _ALWAYS
    if lost.all() or len(starts) < 4:  # too few epochs tell no channel from a moment
        lost &= ~lost.all() & np.array([_is_dead(of_row[r], size) for r in of_row][:-1])
    common |= faulty[~lost].mean(axis=0) > 0.5
    if (~common).sum() >= 4:
        own = faulty[:, ~common]
        shares = own.mean(axis=1)
        lost |= (shares > (_OFTEN if has_spares else _OFTEN_IF_LOST)) & (own.sum(1) > 1)
        for row in np.argsort(-shares)[: int(_MOST_GIVEN_UP * len(names))]:
            lost[row] |= own[~lost].any(axis=0).mean() > _MOST_LOST
    rows = np.flatnonzero(lost).tolist()
    reasons = {row: _reason(of_row[row], starts, size) for row in rows}
    passing = [row for row, why in reasons.items() if why in ("clipped", "steps")]
    if len(passing) > max(1, _MOST_GIVEN_UP * len(names)):
        lost[passing] = False  # the amplifier is at fault, not their electrodes
    kept = [one for one in stretches if one.row == ALL or not lost[one.row]]
    steps = [one for one in kept if one.reason == "step"]
    return Triage(
        {names[row]: why for row, why in reasons.items() if lost[row]},
        _spans(kept, segments),
        ~touched(kept, starts, size),
        all(one.slight for one in steps) and touched(steps, starts, size).mean() < _FEW,
    )


def _is_dead(stretches: list[Stretch], size: int) -> bool:
    return any(one.stop - one.start >= size for one in stretches)


def _reason(stretches: list[Stretch], starts: np.ndarray, size: int) -> str:
    shares = {
        reason: touched([s for s in stretches if s.reason == reason], starts, size)
        for reason in _STRETCHES
    }
    reason = max(shares, key=lambda reason: shares[reason].sum())
    if reason == "flat":
        return "flat" if shares[reason].all() else "dying"
    return {"missing": "not finite", "step": "steps"}.get(reason, reason)


def _spans(
    stretches: list[Stretch], segments: Segments
) -> dict[str, list[tuple[int, int]]]:
    is_raw, size = segments.starts is not None, segments.n_times
    window = segments.window if is_raw else slice(0, size * len(segments))
    spans = united([(one.start, one.stop) for one in stretches], 0 if is_raw else -1)
    starts = np.array([start for start, _ in spans])
    reasons = list(_STRETCHES)
    ranks = np.full(len(spans), len(reasons))
    for one in stretches:
        at = np.searchsorted(starts, one.start, side="right") - 1
        ranks[at] = min(ranks[at], reasons.index(one.reason))
    found: dict[str, list[tuple[int, int]]] = {}
    for (start, stop), rank in zip(spans, ranks, strict=True):
        span = (max(start, window.start), min(stop, window.stop))
        found.setdefault(reasons[rank], []).append(span)
    return found


def span_findings(
    verdict: Triage, segments: Segments, *, mendable: bool
) -> list[Finding]:
    """Tell of faulty stretches. Those between epochs, or slight, get only a note."""
    findings = []
    starts, size = epoch_starts(segments), segments.n_times
    remedy = (
        "Annotate such stretches as bad, or use mend_recording."
        if mendable
        else "Too little would be left without them: look at the signals."
    )
    for reason, own in verdict.spans.items():
        hit = touched([Stretch(reason, ALL, *span) for span in own], starts, size)
        first = f"at {own[0][0] / segments.sfreq:.1f} s"
        first = f"in epoch {own[0][0] // size}" if segments.starts is None else first
        message = (
            f"In {hit.sum()} of {len(hit)} epochs, first {first}, the signal "
            f"{_STRETCHES[reason]}. What channels share there reads as zero-lag "
            f"coupling. {remedy}"
        )
        if not hit.any():
            message = f"Outside the epochs, {first}, the signal {_STRETCHES[reason]}."
        matters = hit.any() and not (reason == "step" and verdict.is_slight)
        findings.append(Finding(reason, "warning" if matters else "note", [], message))
    return findings


def channel_findings(channels: dict[str, str]) -> list[Finding]:
    """Tell of the channels given up."""
    findings = []
    for reason, (check, fault) in _CHANNELS.items():
        if names := [name for name, why in channels.items() if why == reason]:
            message = (
                f"These channels {fault}: {list_names(names)}. No head model explains "
                "them. Add them to info['bads'] (--bad), or use mend_recording."
            )
            findings.append(Finding(check, "warning", names, message))
    return findings
