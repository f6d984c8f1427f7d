"""The one way from a recording to what every analysis takes."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import mne
import numpy as np

from mne_zerolag.head._model import HeadModel
from mne_zerolag.preparation import _mending
from mne_zerolag.preparation._check import (
    check_inputs,
    diagnose,
    drop_overlapping,
    modelled_names,
)
from mne_zerolag.preparation._cleaning import RECIPES, run_recipe
from mne_zerolag.preparation._log import CleaningLog, joined
from mne_zerolag.preparation._potentials import as_potentials
from mne_zerolag.preparation.checks._line_noise import Lines, check_kept_lines
from mne_zerolag.preparation.checks._signal import check_amount, given_ica
from mne_zerolag.sensors._channels import Picks, pick_names
from mne_zerolag.sensors._findings import Finding, caveat
from mne_zerolag.spectral._bands import DEFAULT_BANDS, Bands, check_bands, resolve_bands
from mne_zerolag.spectral._conditions import epochs_at, named_events, window_samples
from mne_zerolag.spectral._segments import Recording, Segments
from mne_zerolag.spectral._stream import Stream, loaded, loads_on_demand, n_values
from mne_zerolag.utils._arguments import Rng, check_number, check_option
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._limits import memory_limit
from mne_zerolag.utils._logging import Verbose, verbose

_OF_BANDS = ("drift", "line noise", "kept line", "epochs")  # these depend on the bands
_LOADED_VALUES = 2**22  # a longer recording stays on disk


@loads_on_demand
@dataclass(frozen=True, eq=False, repr=False)
class Prepared:
    """A recording that has been checked, mended, cleaned and cut, by :func:`prepare`.

    Attributes
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording as it is analysed. Copy it before you change it: if nothing had
        to be done, it is your own. A long file that had to be mended is loaded when
        you first ask for this; the analyses read it a piece at a time.
    bands : dict
        Your bands, or the default ones as far as the signal holds them.
    findings : list of Finding
        The faults that are left.
    log : CleaningLog | None
        What mending and cleaning did, if anything.
    notes : list of str
        What was assumed.
    held : tuple of float
        The lowest and highest frequency that the channels hold, in Hz.
    settings : dict
        The options that it was prepared with.
    """

    inst: Recording
    segments: Segments  # its epochs, of all good channels of the picked type
    bands: dict[str, tuple[float, float]]
    findings: list[Finding]
    log: CleaningLog | None = None
    ica: mne.preprocessing.ICA | None = None
    notes: list[str] = field(default_factory=list)
    held: tuple[float, float] = (0.0, np.inf)
    mixing: np.ndarray | None = None  # (n, n), the interpolation of those channels
    settings: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        parts = [
            f"{len(self.segments.ch_names)} channels, {len(self.segments)} epochs",
            ", ".join(self.bands),
            "" if self.log is None else self.log.headline().rstrip("."),
            caveat(self.findings),
        ]
        return f"<Prepared | {'; '.join(filter(None, parts))}>"


def header_of(inst: Recording | Prepared) -> Recording:
    """Return a recording for all but its samples, without loading anything."""
    return inst.segments.header if isinstance(inst, Prepared) else inst


def updated(prepared: Prepared, **changes: Any) -> Prepared:
    """Do as ``dataclasses.replace``, which would load the recording."""
    stream = changes.get("segments", prepared.segments).stream
    return replace(prepared, inst=stream, **changes)


@fill_doc
@verbose
def prepare(
    inst: Recording | Prepared,
    head: HeadModel | None = None,
    *,
    bands: Bands | None = None,
    picks: Picks = None,
    tmin: float | None = None,
    tmax: float | None = None,
    duration: float = 1.0,
    mend: bool = True,
    keep_lines: Lines = None,
    recipe: str | None = None,
    passband: tuple[float | None, float | None] = (None, None),
    events: str | int | Sequence[str | int] | None = None,
    window: tuple[float, float] = (0.0, 1.0),
    remove_evoked: bool = False,
    ica: mne.preprocessing.ICA | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> Prepared:
    """Check, mend, clean and cut a recording once, for several analyses.

    :func:`analyze_scalp`, :func:`surrogate_test`, :func:`find_couplings` and
    :func:`region_coupling` take the result in place of a recording. They may name other
    ``bands`` or an ``ica``. Mending, cleaning and the epochs are settled by then, and
    other times, events or recipes are refused.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | Prepared
        The recording. It is not changed.
    %(head)s
    %(bands)s
    picks : str | array-like | slice | None
        Channels of one type. All good channels of that type are prepared.
    %(tmin_tmax)s
    %(duration)s
    %(mend)s
    %(keep_lines)s
    recipe : "clean" | "prepare" | None
        How to clean it next; see :doc:`/cleaning`.
    passband : tuple of float | None
        The range in Hz that you will look at. Mending removes line noise there too,
        and the recipe ``"prepare"`` filters to it, by default from 1 to 40 Hz.
    events, window, remove_evoked
        As in :func:`make_event_epochs`. ``None`` cuts a Raw into equal epochs.
    %(ica)s
    rng : int | numpy.random.Generator | None
        The seed of the recipe.
    %(verbose)s

    Returns
    -------
    prepared : Prepared
        The recording, with what was done to it and what is left.

    See Also
    --------
    mend_recording, check_recording

    Examples
    --------
    >>> prepared = zl.prepare(zl.read_recording("rest.edf"))  # doctest: +SKIP
    >>> test = zl.surrogate_test(prepared, rng=0)  # doctest: +SKIP
    >>> found = zl.find_couplings(prepared)  # doctest: +SKIP
    """
    check_inputs(header_of(inst), head)
    if recipe is not None:
        check_option("recipe", recipe, RECIPES)
    settings: dict[str, Any] = {"tmin": tmin, "tmax": tmax}
    settings |= {"mend": bool(mend), "recipe": recipe}
    if kept := check_kept_lines(keep_lines):
        settings["keep_lines"] = kept
    if events is not None:
        sfreq = header_of(inst).info["sfreq"]
        first, stop = window_samples(window, sfreq)
        duration = (stop - first) / sfreq
        chosen = [str(one) for one in np.atleast_1d(np.array(events, dtype=object))]
        settings |= {"events": chosen, "window": tuple(window)}
        settings |= {"remove_evoked": remove_evoked}
    elif remove_evoked:
        raise ValueError("remove_evoked needs events to lock the epochs to. Name them.")
    if isinstance(inst, Prepared):
        _check_same(inst, settings, duration, picks)
        if ica is not None:
            inst = updated(inst, ica=ica, findings=given_ica(inst.findings, ica))
        return inst if bands is None else _with_bands(inst, head, bands)
    inst = as_potentials(inst, picks, head)
    names = modelled_names(inst.info, picks, head)
    kind = inst.get_channel_types(names[:1])[0]
    segments = Segments(_loaded(inst) if mend else inst, names, tmin, tmax, duration)
    segments, overlap = drop_overlapping(segments, tmin, tmax)
    settings["signal_id"] = _signal_id(segments, settings)
    low, high = (check_number("A frequency", edge or 0.0) for edge in passband)
    found = diagnose(segments, head, bands, (low, high if mend else 0.0), kept)
    found.left += overlap
    stream, held, log, mixing = segments.stream, found.held, None, None
    if mend:
        stream, log, mixing = _mending.mend(found, interpolate=recipe is None)
    if segments.starts is not None and (recipe or events is not None):
        stream, tmin, tmax = stream.cropped(segments.window), None, None
    if recipe is not None:
        cleaned, cleaning = run_recipe(
            stream.inst, recipe, duration=duration, passband=passband, rng=rng
        )
        stream = Stream(cleaned)
        log = cleaning if log is None else joined(log, cleaning)
        low, high = cleaning.settings.get("passband", held)
        held = (max(held[0], low), min(held[1], high))
    if events is not None:
        samples = named_events(stream.header, events)
        stream = Stream(epochs_at(stream, samples, window, remove_evoked))
    info = stream.header.info
    resolved, findings = resolve_bands(bands, info, held), found.findings()
    if stream is not segments.stream:
        names = modelled_names(info, kind, None)
        names = [name for name in names if head is None or name in head.ch_names]
        segments = Segments(stream, names, tmin, tmax, duration)
        findings = [one for one in found.findings(mended=mend) if one.check != "epochs"]
        findings[:0] = check_amount(segments, resolved)
    findings = given_ica(findings, ica)
    if log is not None:
        log.findings = findings
    return Prepared(
        segments.stream,
        segments,
        resolved,
        findings,
        log if recipe or (log is not None and log.changed) else None,
        ica,
        _band_notes(resolved, held) if bands is None else [],
        held,
        mixing,
        settings,
    )


def _signal_id(segments: Segments, settings: dict[str, Any]) -> str:
    """Digest three epochs, by which a group test knows a recording that comes twice."""
    digest = hashlib.sha256(
        repr([settings.get(k) for k in ("events", "window")]).encode()
    )
    some = np.unique([0, len(segments) // 2, len(segments) - 1])
    for epoch in segments.keep(some).unchecked_chunks(1):
        # In single precision and sorted, as saving or reordering channels leaves them.
        digest.update(np.sort(epoch.astype(np.float32), axis=None).tobytes())
    return digest.hexdigest()[:16]


def _check_same(
    prepared: Prepared, asked: dict[str, Any], duration: float, picks: Picks
) -> None:
    """Refuse options that would take preparing anew. Defaults ask for nothing."""
    segments, own = prepared.segments, prepared.settings
    clashes = [
        f"{key}={value!r}"
        for key, value in asked.items()
        if key != "mend" and value is not None and value != own.get(key)
    ]
    is_cut = segments.starts is not None and duration != 1.0
    if is_cut and round(duration * segments.sfreq) != segments.n_times:
        clashes.append(f"duration={duration!r}")
    if picks is not None:
        kinds = segments.header.get_channel_types(
            pick_names(segments.header.info, picks)
        )
        if set(kinds) != set(segments.info.get_channel_types()):
            clashes.append(f"picks={picks!r}")
    if clashes:
        raise ValueError(
            f"The recording was prepared without {', '.join(clashes)}. Give such "
            "options to prepare, with the recording itself."
        )


def _with_bands(prepared: Prepared, head: HeadModel | None, bands: Bands) -> Prepared:
    """Take other bands, and look again for the faults that depend on them."""
    if check_bands(bands) == prepared.bands:
        return prepared
    resolved = resolve_bands(bands, header_of(prepared).info, prepared.held)
    kept = prepared.settings.get("keep_lines", ())
    again = diagnose(prepared.segments, head, resolved, kept=kept).findings()
    findings = [one for one in again if one.check in _OF_BANDS]
    findings += [one for one in prepared.findings if one.check not in _OF_BANDS]
    return updated(prepared, bands=resolved, findings=findings, notes=[])


def _loaded(inst: Recording) -> Recording:
    """Read a short recording once, so that no later stage goes back to its file."""
    is_long = n_values(inst) > min(_LOADED_VALUES, memory_limit() / 8)
    return inst if inst.preload or is_long else loaded(inst)


def _band_notes(bands: Bands, held: tuple[float, float]) -> list[str]:
    if bands == DEFAULT_BANDS:
        return []
    return [
        "The default bands were trimmed to what the sampling rate and the filters "
        f"leave of the signal: {held[0]:g} to {held[1]:g} Hz."
    ]
