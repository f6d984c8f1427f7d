"""Faults of a recording that pass for zero-lag coupling, and what would mend them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import mne
import numpy as np
from mne.io.constants import FIFF

from mne_zerolag.head._make import make_head_model
from mne_zerolag.head._model import HeadModel
from mne_zerolag.preparation._potentials import as_potentials, reference_findings
from mne_zerolag.preparation._subspace import Subspace
from mne_zerolag.preparation.checks._bridges import find_bridges
from mne_zerolag.preparation.checks._cap import check_cap
from mne_zerolag.preparation.checks._line_noise import (
    Lines,
    all_lines,
    check_kept_lines,
    check_line_noise,
)
from mne_zerolag.preparation.checks._signal import (
    check_amount,
    check_annotations,
    check_drift,
    check_rank,
    drift_slopes,
    held_range,
    subspace_of,
)
from mne_zerolag.preparation.checks._skew import fit_skew, skew_finding
from mne_zerolag.preparation.checks._stretches import ALL, Stretch, scan, touched
from mne_zerolag.preparation.checks._summary import Summary, summarise
from mne_zerolag.preparation.checks._transforms import (
    Fields,
    check_scaling,
    sides_finding,
)
from mne_zerolag.preparation.checks._triage import (
    channel_findings,
    span_findings,
    triage,
)
from mne_zerolag.preparation.checks._wiring import (
    FEWEST_CHANNELS,
    Prediction,
    check_wiring,
    find_fading,
)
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
from mne_zerolag.sensors._names import joined_names
from mne_zerolag.sensors._references import CHAIN, reference_patterns
from mne_zerolag.spectral._bands import Bands, resolve_bands, stated_range
from mne_zerolag.spectral._overlap import distinct_epochs, overlap_message
from mne_zerolag.spectral._segments import Recording, Segments, check_recording_type
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._logging import Verbose, verbose, warning_listener

_FEWEST_CHANNELS = 4


@dataclass(eq=False)
class Diagnosis:
    """What the checks found, and what mending needs to know of it.

    Attributes
    ----------
    segments, sound : the epochs that were checked, and those free of faulty stretches
    held : the lowest and highest frequency that the channels hold
    mendable, left : the findings that mending does away with, and the others
    spans : (start, stop) samples to leave out, for each reason
    channels : those to replace, each with the reason
    interpolated : channels that are interpolated already
    delays : seconds that undo a skew, for each place in the file
    is_averaged : whether the recording has an average reference
    drift_cutoff : the lowest frequency to keep, if there is drift
    lines : the frequencies of line noise that reaches a band
    sides : the channels of each reference, if only the signals show that they differ
    """

    segments: Segments
    sound: np.ndarray
    held: tuple[float, float]
    mendable: list[Finding] = field(default_factory=list)
    left: list[Finding] = field(default_factory=list)
    spans: dict[str, list[tuple[int, int]]] = field(default_factory=dict)
    channels: dict[str, str] = field(default_factory=dict)
    interpolated: list[str] = field(default_factory=list)
    delays: np.ndarray | None = None
    is_averaged: bool = False
    drift_cutoff: float | None = None
    lines: list[float] = field(default_factory=list)
    sides: dict[str, list[str]] = field(default_factory=dict)

    def findings(self, *, mended: bool = False) -> list[Finding]:
        """Return all findings, or those left after mending; warnings first."""
        found = self.left if mended else self.mendable + self.left
        return sorted(found, key=lambda finding: finding.severity != "warning")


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
        spelt = joined_names(head.ch_names, names)
        if misspelt := [n for n in names if n in spelt and n not in head.ch_names]:
            raise ValueError(
                f"The head model spells {list_names(misspelt)} in another way. Make "
                "it from the info of this recording."
            )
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
@fill_doc
def check_recording(
    inst: Recording,
    head: HeadModel | None = None,
    *,
    bands: Bands | None = None,
    picks: Picks = None,
    duration: float = 1.0,
    keep_lines: Lines = None,
    verbose: Verbose = None,
) -> list[Finding]:
    """Look for faults that a zero-lag analysis would take for coupling.

    Some can be mended: channels sampled one after another, bridged electrodes, dying
    or very noisy channels, a reference for each side, drift, sharp lines, steps, and
    flat, clipped or missing stretches. Others cannot: swapped or shuffled labels,
    inverted or rescaled channels, a Laplacian, a mirrored or turned cap, lost rank and
    too few epochs. Check a recording before you clean it or change its reference: both
    hide faults.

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
    %(duration)s
    %(keep_lines)s
    %(verbose)s

    Returns
    -------
    findings : list of Finding
        Warnings first. Empty if nothing was found; see :doc:`/checks` for what
        cannot be.

    See Also
    --------
    mend_recording

    Examples
    --------
    >>> for finding in check_recording(raw):  # doctest: +SKIP
    ...     print(finding.severity, finding.message)
    """
    check_inputs(inst, head)
    kept = check_kept_lines(keep_lines)
    inst = as_potentials(inst, picks, head)
    segments = Segments(inst, modelled_names(inst.info, picks, head), duration=duration)
    segments, overlap = drop_overlapping(segments)
    return diagnose(segments, head, bands, kept=kept).findings() + overlap


def drop_overlapping(
    segments: Segments, tmin: float | None = None, tmax: float | None = None
) -> tuple[Segments, list[Finding]]:
    """Return Epochs of which none shares samples with another, and say so."""
    if (distinct := distinct_epochs(segments)).all():
        return segments, []
    with mne.use_log_level("error"):
        epochs = segments.inst[np.flatnonzero(distinct)]
    note = Finding("overlap", "note", [], overlap_message(distinct))
    return Segments(epochs, segments.ch_names, tmin, tmax), [note]


def check_inputs(inst: object, head: object) -> None:
    """Refuse anything but a recording and a head model."""
    check_recording_type(inst)
    if not isinstance(head, HeadModel | None):
        raise TypeError(
            f"head must come from make_head_model, got {type(head).__name__}. A "
            "forward model goes in as make_head_model(info, forward=forward)."
        )


def diagnose(
    segments: Segments,
    head: HeadModel | None,
    bands: Bands | None,
    shown: tuple[float, float] = (0.0, 0.0),
    kept: Sequence[float] = (),
) -> Diagnosis:
    """Run all checks: first on every sample, then on a sample of what is sound.

    Line noise counts too if it lies in ``shown``, a range that is described untested.
    The lines at ``kept`` are the signal.
    """
    kinds = segments.info.get_channel_types(unique=True)
    is_scalp = kinds == ["eeg"]
    n_placed = np.isfinite(known_positions(segments.info)[:, 0]).sum()
    scanned = scan(segments, is_scalp=is_scalp)
    has_spares = bool(is_scalp and n_placed >= FEWEST_CHANNELS)
    verdict = triage(scanned.stretches, segments, has_spares=has_spares)
    found = Diagnosis(segments, verdict.sound, stated_range(segments.info))
    found.left += check_annotations(segments.header) + reference_findings(segments.info)
    if verdict.sound.sum() < min(2, len(segments)):
        found.left += channel_findings(verdict.channels)
        found.left += span_findings(verdict, segments, mendable=False)
        found.sound = np.ones(len(segments), dtype=bool)
        return found
    found.spans, found.channels = verdict.spans, dict(verdict.channels)
    names = [name for name in segments.ch_names if name not in verdict.channels]
    sound = segments.pick(names).keep(verdict.sound)
    summary = summarise(sound)
    found.held = held_range(summary, segments.info)
    with warning_listener(lambda _: None):  # the analysis warns of filters
        bands = resolve_bands(bands, segments.info, found.held)
    subspace = subspace_of(sound, summary)
    spans = [Stretch("", ALL, *span) for own in found.spans.values() for span in own]
    windows = ~touched(spans, scanned.starts, scanned.size)
    rows = rows_by_name(names, segments.ch_names, "the recording")
    shown = (shown[0], min(shown[1], found.held[1]))
    heights = all_lines(sound, summary, bands, shown[1], found.held[1])
    if is_scalp:
        scaled = check_scaling(scanned, windows, rows, summary)
        brain = summary.without(list(heights.single))
        _check_electrodes(found, sound, brain, subspace, head, scaled)
    else:
        reason = f"they are checked in scalp EEG, not in {' and '.join(kinds)}"
        found.left.append(_unchecked(reason))
    dead = {name: why for name, why in found.channels.items() if why != "bridged"}
    found.mendable += channel_findings(dead)
    found.mendable += span_findings(verdict, segments, mendable=True)
    slopes = drift_slopes(scanned, windows, rows, segments)
    if drift := check_drift(sound, summary, slopes, bands):
        lowest = min(low for low, _ in bands.values())
        found.drift_cutoff = float(np.clip(lowest, 0.2, 1.0))
    lines, staying = check_line_noise(sound, summary, heights, bands, shown, kept)
    found.left += staying
    found.lines = list(lines)
    found.mendable += [*drift, *lines.values()]
    found.left += check_amount(sound, bands) + check_rank(sound.info, subspace)
    return found


def _check_electrodes(
    found: Diagnosis,
    sound: Segments,
    summary: Summary,
    subspace: Subspace | None,
    head: HeadModel | None,
    distortions: list[Finding],
) -> None:
    """Add the faults of scalp electrodes. Each is kept out of the later checks.

    Where ``distortions`` of all channels are found, no single one is blamed.
    """
    names, xyz = np.array(sound.ch_names), known_positions(sound.info)
    placed = np.isfinite(xyz[:, 0])
    # An interpolated channel feeds no other, and tells nothing of its electrode.
    own = np.any(np.eye(len(names)) if subspace is None else subspace.known, axis=0)
    found.interpolated = names[~own].tolist()
    model = _model(found, sound.info, placed, head)
    if placed.sum() >= FEWEST_CHANNELS:
        known = names[placed].tolist()
        found.left += check_cap(known, xyz[placed], summary.slow_moments[:, placed])
    level = None
    if (
        model is not None
        and not distortions
        and (own & placed).sum() >= FEWEST_CHANNELS
    ):
        distortions, level = _check_potentials(
            found, sound, summary, model, own & placed
        )
    found.left += distortions

    def bridges(summary: Summary, among: np.ndarray) -> np.ndarray:
        if distortions:
            return among
        rows, summary = np.flatnonzero(among), summary.mixed(level)
        expected = None if model is None or not placed.all() else model[rows][:, rows]
        groups = find_bridges(names[rows].tolist(), summary, rows, expected)
        bridged = [name for group in groups for name in group.channels]
        # Among few channels, "usual" is too uncertain to act on.
        if len(rows) >= FEWEST_CHANNELS and len(bridged) <= among.sum() / 2:
            found.mendable += groups
            found.channels |= dict.fromkeys(bridged, "bridged")
        else:
            found.left += groups
        return among & ~np.isin(names, bridged)

    single = bridges(summary, own)
    # The electrodes of a bipolar montage are not in the order of their sampling.
    is_derived = any(one.startswith(CHAIN) for one in reference_patterns(sound.info))
    rows = np.flatnonzero(single & placed)
    if rows.size >= FEWEST_CHANNELS and not is_derived:
        order = rows_by_name(names, sound.header.ch_names, "the recording")
        delays = fit_skew(sound, summary, rows, found.held[1])
        if delays is not None:
            is_mendable = not _is_mixed(sound.info, summary, subspace, single)
            finding = skew_finding(delays[order], mendable=is_mendable)
            (found.mendable if is_mendable else found.left).append(finding)
            found.delays = delays if is_mendable else None
            found.is_averaged = summary.is_averaged
            summary = summary.delayed(delays[order])
            single = bridges(summary, single)  # a skew hides some
    if (
        model is None
        or distortions
        or (rows := np.flatnonzero(single & placed)).size < FEWEST_CHANNELS
    ):
        return
    summary = summary.mixed(level)
    fading = rows[find_fading(summary, rows, model[rows][:, rows])]
    found.channels |= dict.fromkeys(names[fading].tolist(), "dying")
    rows = np.setdiff1d(np.flatnonzero(own & placed), fading)
    inside = np.ix_(rows, rows)
    prediction = Prediction(summary.typical()[0][inside], model[inside])
    loud = prediction.overwhelming()
    found.channels |= dict.fromkeys(names[rows[loud]].tolist(), "noisy")
    found.left += check_wiring(
        names[rows[~loud]].tolist(), prediction.without(loud), set(names[~single])
    )


def _check_potentials(
    found: Diagnosis,
    sound: Segments,
    summary: Summary,
    model: np.ndarray,
    among: np.ndarray,
) -> tuple[list[Finding], np.ndarray | None]:
    """Return what distorts all channels, and what would give them one reference."""
    names, inside = np.array(sound.ch_names)[among].tolist(), np.ix_(among, among)
    info, covariance = pick_info(sound.info, names), summary.typical()[0][inside]
    offsets = np.array(list(reference_patterns(info).values()))
    places = rows_by_name(names, sound.header.ch_names, "the recording")
    fields = Fields(info, covariance, model[inside], places)
    if not offsets.size:
        if distortions := fields.check_laplacian() or fields.check_gain():
            return distortions, None
        found.sides = fields.find_sides()
        if not found.sides:
            return [], None
        found.mendable.append(sides_finding())
        offsets = np.array([np.isin(names, side) for side in found.sides.values()])
    level = np.eye(len(among))
    level[inside] = fields.levelling(offsets.astype(float))
    return [], level


def _model(
    found: Diagnosis, info: mne.Info, placed: np.ndarray, head: HeadModel | None
) -> np.ndarray | None:
    """Return the (n, n) covariance of even sources, or say why there is none."""
    if placed.sum() < FEWEST_CHANNELS:
        reason = f"that takes {FEWEST_CHANNELS} channels with positions"
        found.left.append(_unchecked(reason))
        return None
    names = np.array(info.ch_names)
    known, others = names[placed].tolist(), names[~placed].tolist()
    if head is None:
        try:
            head = make_head_model(pick_info(info, known))
        except ValueError as error:
            found.left.append(_unchecked(str(error).rstrip(".")))
            return None
    if others:
        found.left.append(_unchecked(f"no position for {list_names(others)}", others))
    gain = head.leadfield[rows_by_name(known, head.ch_names, "the head model")]
    model = np.zeros((len(names), len(names)))
    model[np.ix_(placed, placed)] = gain @ gain.T
    return model


def _is_mixed(
    info: mne.Info, summary: Summary, subspace: Subspace | None, single: np.ndarray
) -> bool:
    """Tell whether ICA or projectors have made each unbridged channel of several."""
    projected = any(
        proj["active"] and proj["kind"] != FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
        for proj in info["projs"]
    )
    # The dimension that a copied channel costs lies wholly in the bridged ones.
    lost = 0.0 if subspace is None else np.linalg.norm(subspace.lost[single])
    # The subspace is in the average reference, which covers up one lost dimension.
    powers, patterns = np.linalg.eigh(summary.covariance[np.ix_(single, single)])
    is_common = patterns[:, 0].sum() ** 2 > 0.8 * len(powers)
    return bool(
        projected or lost > 0.1 or (powers[0] < 0.01 * powers[1] and not is_common)
    )


def _unchecked(reason: str, channels: list[str] | None = None) -> Finding:
    message = f"Labels and polarity were not checked: {reason}."
    return Finding("unchecked", "note", channels or [], message)
