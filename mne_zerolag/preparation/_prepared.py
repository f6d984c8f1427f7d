"""The one way from a recording to what every analysis takes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np

from mne_zerolag.head._model import HeadModel
from mne_zerolag.preparation import _mending
from mne_zerolag.preparation._check import check_inputs, diagnose, modelled_names
from mne_zerolag.preparation._cleaning import run_recipe
from mne_zerolag.preparation._log import CleaningLog, joined
from mne_zerolag.preparation.checks._signal import check_amount
from mne_zerolag.sensors._channels import Picks
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.spectral._bands import DEFAULT_BANDS, Bands, resolve_bands
from mne_zerolag.spectral._conditions import make_event_epochs, window_samples
from mne_zerolag.spectral._segments import Recording, Segments
from mne_zerolag.utils._arguments import Rng

_LOADED_VALUES = 2**22  # a longer recording stays on disk


@dataclass(frozen=True, eq=False)
class Prepared:
    """A recording that has been checked, mended, cleaned and cut.

    Attributes
    ----------
    inst : the recording after mending and cleaning; never write to it
    segments : its epochs, of all good channels of the picked type
    bands : the user's bands, or the default ones that the signal supports
    findings : the faults that are left
    log : what mending and cleaning did, if anything
    ica : the decomposition whose ``exclude`` is to be left out, if one is known
    notes : what was assumed
    held : the lowest and highest frequency that the channels hold
    mixing : (n, n) over the channels of ``segments``, what mending interpolated
    settings : the options that it was prepared with
    """

    inst: Recording
    segments: Segments
    bands: dict[str, tuple[float, float]]
    findings: list[Finding]
    log: CleaningLog | None = None
    ica: mne.preprocessing.ICA | None = None
    notes: list[str] = field(default_factory=list)
    held: tuple[float, float] = (0.0, np.inf)
    mixing: np.ndarray | None = None
    settings: dict[str, Any] = field(default_factory=dict)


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
    recipe: str | None = None,
    passband: tuple[float | None, float | None] = (None, None),
    events: str | int | Sequence[str | int] | None = None,
    window: tuple[float, float] = (0.0, 1.0),
    remove_evoked: bool = False,
    ica: mne.preprocessing.ICA | None = None,
    rng: Rng = None,
) -> Prepared:
    """Check, mend, clean and cut a recording. A prepared one is returned as it is.

    ``passband`` is for the recipe, and ``window`` and ``remove_evoked`` for ``events``.
    """
    if isinstance(inst, Prepared):
        return inst
    check_inputs(inst, head)
    settings: dict[str, Any] = {"tmin": tmin, "tmax": tmax}
    settings |= {"mend": bool(mend), "recipe": recipe}
    if events is not None:
        first, stop = window_samples(window, inst.info["sfreq"])
        duration = (stop - first) / inst.info["sfreq"]
        chosen = [str(one) for one in np.atleast_1d(np.array(events, dtype=object))]
        settings |= {"events": chosen, "window": tuple(window)}
        settings |= {"remove_evoked": remove_evoked}
    elif remove_evoked:
        raise ValueError("remove_evoked needs events to lock the epochs to. Name them.")
    names = modelled_names(inst.info, picks, head)
    kind = inst.get_channel_types(names[:1])[0]
    segments = Segments(_loaded(inst) if mend else inst, names, tmin, tmax, duration)
    found = diagnose(segments, head, bands)
    inst, held, log, mixing = segments.inst, found.held, None, None
    if mend:
        inst, log, mixing = _mending.mend(found, interpolate=recipe is None)
    if segments.starts is not None and (recipe or events is not None):
        inst, tmin, tmax = _cropped(inst, segments.window), None, None
    if recipe is not None:
        inst, cleaning = run_recipe(
            inst, recipe, duration=duration, passband=passband, rng=rng
        )
        log = cleaning if log is None else joined(log, cleaning)
        low, high = cleaning.settings.get("passband", held)
        held = (max(held[0], low), min(held[1], high))
    if events is not None:
        inst = make_event_epochs(
            inst, events, window=window, remove_evoked=remove_evoked
        )
    resolved, findings = resolve_bands(bands, inst.info, held), found.findings()
    if inst is not segments.inst:
        names = modelled_names(inst.info, kind, None)
        names = [name for name in names if head is None or name in head.ch_names]
        segments = Segments(inst, names, tmin, tmax, duration)
        findings = [one for one in found.findings(mended=mend) if one.check != "epochs"]
        findings[:0] = check_amount(segments, resolved)
    if log is not None:
        log.findings = findings
    return Prepared(
        inst,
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


def _loaded(inst: Recording) -> Recording:
    """Read a short recording once, so that no later stage goes back to its file."""
    is_raw = isinstance(inst, mne.io.BaseRaw)
    n_times = inst.n_times if is_raw else len(inst.events) * len(inst.times)
    if inst.preload or inst.info["nchan"] * n_times > _LOADED_VALUES:
        return inst
    with mne.use_log_level("error"):
        return inst.copy().load_data()


def _cropped(raw: mne.io.BaseRaw, window: slice) -> mne.io.BaseRaw:
    if (window.start, window.stop) == (0, raw.n_times):
        return raw
    tmin, tmax = np.array([window.start, window.stop - 1]) / raw.info["sfreq"]
    return raw.copy().crop(tmin, tmax, verbose="error")


def _band_notes(bands: Bands, held: tuple[float, float]) -> list[str]:
    if bands == DEFAULT_BANDS:
        return []
    return [
        "The default bands were trimmed to what the sampling rate and the filters "
        f"leave of the signal: {held[0]:g} to {held[1]:g} Hz."
    ]
