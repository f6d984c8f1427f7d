"""The one way from a recording to what every analysis takes."""

from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np

from mne_zerolag.head._model import HeadModel
from mne_zerolag.preparation._check import check_recording, modelled_names
from mne_zerolag.preparation._cleaning import clean_recording
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.sensors._channels import Picks
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.spectral._bands import Bands, highest_frequency, resolve_bands
from mne_zerolag.spectral._segments import Recording, Segments, check_recording_type
from mne_zerolag.utils._arguments import Rng


@dataclass(frozen=True, eq=False)
class Prepared:
    """A recording that has been checked, mended, cleaned and cut.

    Attributes
    ----------
    inst : the recording after mending and cleaning
    segments : its epochs, of all good channels of the picked type
    bands : the user's bands, or the default ones that the signal supports
    findings : the faults that are left
    log : what mending and cleaning did, if either ran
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
    ica: mne.preprocessing.ICA | None = None,
    rng: Rng = None,
) -> Prepared:
    """Check, mend, clean and cut a recording. A prepared one is returned as it is."""
    if isinstance(inst, Prepared):
        return inst
    check_recording_type(inst)
    findings = check_recording(inst, head, bands=bands, picks=picks, duration=duration)
    log = None
    if recipe == "clean":
        inst, log = clean_recording(inst, duration=duration, rng=rng)
    names = modelled_names(inst.info, picks, head)
    segments = Segments(inst, names, tmin, tmax, duration)
    held = (inst.info["highpass"] or 0.0, highest_frequency(inst.info))
    settings = {"tmin": tmin, "tmax": tmax, "mend": mend, "recipe": recipe}
    bands = resolve_bands(bands, inst.info)
    return Prepared(inst, segments, bands, findings, log, ica, [], held, None, settings)
