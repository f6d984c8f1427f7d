"""Faults of a scalp recording that pass for zero-lag coupling."""

import warnings

import mne
import numpy as np

from mne_zerolag.head._model import HeadModel, make_head_model
from mne_zerolag.preparation.checks._bridges import find_bridges
from mne_zerolag.preparation.checks._cap import check_cap
from mne_zerolag.preparation.checks._signal import (
    check_amount,
    check_line_noise,
    check_rank,
)
from mne_zerolag.preparation.checks._skew import check_skew
from mne_zerolag.preparation.checks._summary import Summary, summarise
from mne_zerolag.preparation.checks._wiring import FEWEST_CHANNELS, check_wiring
from mne_zerolag.sensors._channels import (
    Picks,
    channel_types,
    known_positions,
    list_names,
    pick_info,
    pick_names,
    rows_by_name,
)
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.spectral._bands import Bands, resolve_bands
from mne_zerolag.spectral._segments import Recording, Segments, check_recording_type
from mne_zerolag.utils._logging import Verbose, verbose

_FEWEST_CHANNELS = 4


def modelled_names(info: mne.Info, picks: Picks, head: HeadModel | None) -> list[str]:
    """Return the channels that a null models: all good ones of the picked type."""
    types = channel_types(info)
    picked = pick_names(info, picks)
    kinds = {types[name] for name in picked}
    if picks is None:
        kinds = {
            next(kind for kind in _preferred(head) + sorted(kinds) if kind in kinds)
        }
        picked = [name for name in picked if types[name] in kinds]
    if len(kinds) > 1:
        raise ValueError(
            f"A null models one type of channel at a time, got {sorted(kinds)}. "
            "Choose one with picks."
        )
    names = pick_names(info, [name for name in types if types[name] in kinds])
    if head is not None:
        rows_by_name(picked, head.ch_names, "the head model")
        names = [name for name in names if name in head.ch_names]
    if len(names) < _FEWEST_CHANNELS:
        raise ValueError(
            f"A null needs at least {_FEWEST_CHANNELS} good channels, got "
            f"{len(names)}. Use compute_zerolag to look at so few."
        )
    return names


def _preferred(head: HeadModel | None) -> list[str]:
    return ["eeg"] if head is None else head.info.get_channel_types(unique=True)


@verbose
def check_recording(
    inst: Recording,
    head: HeadModel | None = None,
    *,
    bands: Bands | None = None,
    picks: Picks = None,
    duration: float = 1.0,
    verbose: Verbose = None,
) -> list[Finding]:
    """Look for faults that a zero-lag analysis would take for coupling.

    These are bridged electrodes, swapped or shuffled labels, inverted or very noisy
    channels, a mirrored or turned cap, channels sampled one after another, lost rank,
    too few epochs and line noise. Check a recording before you clean it or change its
    reference: both hide faults.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording. It is read a piece at a time.
    head : HeadModel | None
        What the channels' correlations are held against. ``None`` is the template.
    bands : dict | None
        The bands that you will analyse, as in :func:`surrogate_test`.
    picks : str | array-like | slice | None
        Channels of one type. All good channels of that type are checked, since all
        enter the reference and the null.
    duration : float
        The length of the epochs that a Raw is cut into, in seconds.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    findings : list of Finding
        Warnings first. Empty if nothing was found; see :doc:`/checks` for what
        cannot be.
    """
    check_recording_type(inst)
    if head is not None and not isinstance(head, HeadModel):
        raise TypeError(
            f"head must come from make_head_model, got {type(head).__name__}."
        )
    segments = Segments(inst, modelled_names(inst.info, picks, head), duration=duration)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        bands = resolve_bands(bands, segments.info)  # the analysis warns of filters
    findings = check_amount(segments, bands)
    try:
        summary = summarise(segments)
    except ValueError as error:  # flat or not finite; cleaning may yet mend that
        message = f"{error} Nothing else could be checked."
        return [Finding("unusable", "warning", [], message), *findings]
    kind = segments.info.get_channel_types()[0]
    if kind == "eeg":
        findings = _check_electrodes(segments, summary, head) + findings
    else:
        findings.append(_unchecked(f"they are checked in scalp EEG, not in {kind}"))
    findings += check_line_noise(segments, summary, bands)
    findings += check_rank(segments, summary)
    return sorted(findings, key=lambda finding: finding.severity != "warning")


def _check_electrodes(
    segments: Segments, summary: Summary, head: HeadModel | None
) -> list[Finding]:
    names, xyz = segments.ch_names, known_positions(segments.info)
    placed = np.isfinite(xyz[:, 0])
    if placed.sum() < FEWEST_CHANNELS:
        reason = f"that takes {FEWEST_CHANNELS} channels with positions"
        return [*find_bridges(names, summary.typical, None), _unchecked(reason)]
    known = [name for name, has in zip(names, placed, strict=True) if has]
    findings = check_cap(known, xyz[placed], summary.slow_moments[:, placed])
    order = rows_by_name(known, segments.inst.ch_names, "the recording")
    findings += check_skew(summary.fast[np.ix_(placed, placed)], xyz[placed], order)
    if head is None:
        try:
            head = make_head_model(pick_info(segments.info, known))
        except ValueError as error:
            findings.append(_unchecked(str(error).rstrip(".")))
            return findings + find_bridges(names, summary.typical, None)
    gain = head.leadfield[rows_by_name(known, head.ch_names, "the head model")]
    model = gain @ gain.T
    bridges = find_bridges(names, summary.typical, model if placed.all() else None)
    bridged = {name for finding in bridges for name in finding.channels}
    covariance = summary.typical[np.ix_(placed, placed)]
    findings += check_wiring(known, covariance, model, bridged) + bridges
    if others := [name for name in names if name not in known]:
        findings.append(_unchecked(f"no position for {list_names(others)}", others))
    return findings


def _unchecked(reason: str, channels: list[str] | None = None) -> Finding:
    message = f"Labels and polarity were not checked: {reason}."
    return Finding("unchecked", "note", channels or [], message)
