"""The record of what mending and cleaning did."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._findings import Finding, caveat
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._html import html_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_zerolag.viz._style import AxesLike

#: What can become of an epoch.
FATES = ("kept", "annotation", "saccade", "autoreject", "amplitude", "fault")
_STRETCHES = {
    "clipped": ("clipped stretch", "clipped stretches"),
    "flat": ("flat stretch", "flat stretches"),
    "marked": ("epoch across a marked span", "epochs across marked spans"),
    "missing": ("stretch without samples", "stretches without samples"),
    "step": ("step", "steps"),
}


@dataclass(eq=False, repr=False)
class CleaningLog(StoredResult):
    """What :func:`mend_recording` and :func:`clean_recording` did, and why.

    Attributes
    ----------
    interpolated : dict
        The channels that were replaced throughout, each with its reasons.
    left_out : list of str
        EEG channels that were dropped because they have no position.
    line_freqs : list of float
        The frequencies at which line noise was removed, in Hz.
    n_blinks : int
        The blinks found.
    blinks_projected : bool
        Whether there were enough of them for a projector.
    fates : ndarray of str, shape (n_epochs,)
        For each epoch of the input, ``"kept"``, or why it was dropped:
        ``"annotation"``, ``"fault"`` (see ``spans``), ``"saccade"``, ``"amplitude"``
        or ``"autoreject"``.
    repaired : dict
        For each channel, in how many of the kept epochs autoreject interpolated it.
    settings : dict
        The options and the seed.
    components : dict
        How many independent components of each kind were projected out.
    steps : list of str
        What else was done, in sentences.
    delays : dict
        By how many seconds each channel was delayed, to undo sampling skew.
    drift_cutoff : float | None
        The frequency in Hz below which drift was removed. Epochs lose their linear
        trend instead.
    spans : dict
        The stretches left out, as (start, stop) in seconds from the first sample,
        under ``"step"``, ``"flat"``, ``"clipped"``, ``"missing"`` or ``"marked"``.
        Epochs count as lying end to end.
    marked_bad : dict
        Faulty channels that could not be interpolated, each with its reasons. They
        were added to ``info["bads"]``.
    held : tuple of float | None
        The lowest and highest frequency that the channels hold, in Hz.
    findings : list of Finding
        What the checks found and mending left.
    references : dict
        The channels of each side, if the signals showed that the sides have different
        references. A projector for each was added.
    """

    interpolated: dict[str, list[str]] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    line_freqs: list[float] = field(default_factory=list)
    n_blinks: int = 0
    blinks_projected: bool = False
    fates: np.ndarray = field(default_factory=lambda: np.array([], dtype=str))
    repaired: dict[str, int] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    components: dict[str, int] = field(default_factory=dict)
    steps: list[str] = field(default_factory=list)
    delays: dict[str, float] = field(default_factory=dict)
    drift_cutoff: float | None = None
    spans: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    marked_bad: dict[str, list[str]] = field(default_factory=dict)
    held: tuple[float, float] | None = None
    findings: list[Finding] = field(default_factory=list)
    references: dict[str, list[str]] = field(default_factory=dict)

    @property
    def epoch_counts(self) -> dict[str, int]:
        """How many epochs were kept, and how many dropped for each reason."""
        return {fate: int((self.fates == fate).sum()) for fate in FATES}

    @property
    def mended_channels(self) -> dict[str, str]:
        """The channels whose signal was replaced, each with the reason."""
        return {name: ", ".join(why) for name, why in self.interpolated.items()}

    @property
    def changed(self) -> bool:
        """Whether anything was done to the recording."""
        return bool(self._done())

    def headline(self) -> str:
        """Return what was done in one line.

        Returns
        -------
        line : str
            A sentence without the details.
        """
        done = [phrase for phrase, _ in self._done() if phrase]
        line = ", ".join(done) or ("cleaned" if self.steps else "nothing was changed")
        return f"{line[0].upper()}{line[1:]}."

    def describe(self) -> list[str]:
        """Return what was done and what is left.

        Returns
        -------
        sentences : list of str
            One for each thing done, and one for the faults left, if any.
        """
        sentences = [
            f"{phrase[0].upper()}{phrase[1:]}{': ' * bool(detail)}{detail}."
            if phrase
            else detail
            for phrase, detail in self._done()
        ] or [self.headline()]
        left = caveat(self.findings)
        return [*sentences, f"F{left[1:]}."] if left else sentences

    def to_data_frame(self) -> pd.DataFrame:
        """Return one row for each step.

        Returns
        -------
        table : pandas.DataFrame
            ``step, count, detail``. After cleaning, its steps come first, and have
            their rows even if they found nothing.
        """
        counts = self.epoch_counts
        blinks = "projected out" if self.blinks_projected else "no projector"
        kinds = ", ".join(f"{n} {kind}" for kind, n in self.components.items() if n)
        cleaning = [
            ("Line frequencies removed", len(self.line_freqs), self._lines()),
            ("Channels without position", len(self.left_out), ", ".join(self.left_out)),
            ("Channels interpolated", len(self.interpolated), _why(self.interpolated)),
            ("Blinks", self.n_blinks, blinks),
            *((f"Epochs dropped: {fate}", counts[fate], "") for fate in FATES[1:4]),
            ("Epochs kept", counts["kept"], f"of {len(self.fates)}"),
            ("Repairs in single epochs", sum(self.repaired.values()), "by autoreject"),
        ]
        others = [
            ("Channels shifted in time", len(self.delays), self._skew()),
            ("References projected out", len(self.references), self._sides()),
            ("Drift removed", int(self.drift_cutoff is not None), self._drift()),
            *(
                (f"Stretches left out: {reason}", len(spans), _when(spans))
                for reason, spans in self.spans.items()
            ),
            ("Channels marked bad", len(self.marked_bad), _why(self.marked_bad)),
            ("Components projected out", sum(self.components.values()), kinds),
            *((f"Epochs dropped: {fate}", counts[fate], "") for fate in FATES[4:]),
        ]
        rows = [row for row in others if row[1]]
        if "seed" in self.settings and self.settings.get("recipe") != "prepare":
            rows = cleaning + rows  # programs may read these by position
        else:
            rows += [row for row in cleaning if row[1]]
        return pd.DataFrame(rows, columns=["step", "count", "detail"])

    @fill_doc
    def plot(self, *, axes: AxesLike = None, show: bool = True) -> Figure:
        """Plot what was done throughout, and which epochs were dropped.

        Parameters
        ----------
        %(axes)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            One row for each step, along the epochs.
        """
        from mne_zerolag.viz._cleaning import plot_log

        whole = replace(self, spans={}, fates=self.fates[:0])
        steps = [phrase for phrase, _ in whole._done() if phrase]
        return plot_log(steps, self.fates, axes, show)

    def _done(self) -> list[tuple[str, str]]:
        """Return a phrase and its details for each thing done."""
        done = []
        if self.delays:
            done.append(("sampling skew undone", self._skew()))
        if self.references:
            done.append(("different references projected out", self._sides()))
        for channels, verb in (
            (self.interpolated, "interpolated"),
            (self.marked_bad, "marked bad"),
        ):
            if channels:
                done.append((_count(len(channels), "channel", verb), _why(channels)))
        if self.drift_cutoff is not None:
            done.append(("drift removed", self._drift()))
        if self.line_freqs:
            done.append(("line noise removed", self._lines()))
        for reason, spans in self.spans.items():
            phrase = f"{len(spans)} {_STRETCHES[reason][len(spans) > 1]} left out"
            done.append((phrase, _when(spans)))
        if self.left_out:
            phrase = _count(len(self.left_out), "channel", "without position dropped")
            done.append((phrase, list_names(self.left_out)))
        if self.blinks_projected:
            done.append((_count(self.n_blinks, "blink", "projected out"), ""))
        if total := sum(self.components.values()):
            kinds = ", ".join(f"{n} {kind}" for kind, n in self.components.items() if n)
            done.append((_count(total, "component", "projected out"), kinds))
        counts = self.epoch_counts
        if dropped := {fate: counts[fate] for fate in FATES[2:5] if counts[fate]}:
            phrase = f"{sum(dropped.values())} of {len(self.fates)} epochs rejected"
            done.append((phrase, ", ".join(f"{n} {why}" for why, n in dropped.items())))
        return done + [("", sentence) for sentence in self.steps]

    def _lines(self) -> str:
        return ", ".join(f"{freq:g} Hz" for freq in self.line_freqs)

    def _sides(self) -> str:
        return ", ".join(self.references)

    def _skew(self) -> str:
        spread = np.ptp(list(self.delays.values()) or [0.0])
        return f"{1000 * spread:.1f} ms from the earliest channel to the latest"

    def _drift(self) -> str:
        cutoff = self.drift_cutoff
        return f"below {cutoff:g} Hz" if cutoff else "each epoch's linear trend"

    def __repr__(self) -> str:
        return (
            f"<CleaningLog | {self.epoch_counts['kept']} of {len(self.fates)} epochs "
            f"kept, {len(self.interpolated)} channels interpolated, "
            f"{self.n_blinks} blinks>"
            if "seed" in self.settings
            else f"<CleaningLog | {self.headline()}>"
        )

    def _repr_html_(self) -> str:
        rows = self.to_data_frame().itertuples(index=False)
        return html_table({a: f"{b} {c}".strip() for a, b, c in rows}, "CleaningLog")


def joined(mending: CleaningLog, recipe: CleaningLog) -> CleaningLog:
    """Return one log of mending and the recipe that followed it."""
    # The recipe interpolates the channels that mending handed over as bad.
    handed = mending.marked_bad
    fates = recipe.fates
    if len(fates) == len(mending.fates):
        fates = np.where(mending.fates == "fault", "fault", fates)
    elif len(fates) == mending.epoch_counts["kept"]:
        whole = mending.fates.astype(object)
        whole[mending.fates == "kept"] = fates
        fates = whole.astype(str)
    return replace(
        recipe,
        interpolated={
            name: handed.get(name, why) for name, why in recipe.interpolated.items()
        },
        marked_bad={
            n: why for n, why in handed.items() if n not in recipe.interpolated
        },
        line_freqs=sorted({*mending.line_freqs, *recipe.line_freqs}),
        fates=fates,
        settings=mending.settings | recipe.settings,
        steps=mending.steps + recipe.steps,
        delays=mending.delays,
        drift_cutoff=mending.drift_cutoff,
        spans=mending.spans,
        held=mending.held,
        findings=mending.findings,
        references=mending.references,
    )


def _count(number: int, noun: str, rest: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)} {rest}"


def _why(channels: dict[str, list[str]]) -> str:
    groups: dict[str, list[str]] = {}
    for name, reasons in channels.items():
        groups.setdefault(", ".join(reasons), []).append(name)
    return "; ".join(f"{', '.join(names)} ({why})" for why, names in groups.items())


def _when(spans: list[tuple[float, float]]) -> str:
    times = (
        f"{start:.1f} to {stop:.1f} s" if stop - start > 0.15 else f"{start:.1f} s"
        for start, stop in spans
    )
    return list_names(times, 5)
