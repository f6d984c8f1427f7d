"""The record of what cleaning removed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.utils._html import html_table

#: What can become of an epoch.
FATES = ("kept", "annotation", "saccade", "autoreject")


@dataclass(eq=False, repr=False)
class CleaningLog(StoredResult):
    """What :func:`clean_recording` removed, and why.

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
        ``"annotation"``, ``"saccade"`` or ``"autoreject"``.
    repaired : dict
        For each channel, in how many of the kept epochs autoreject interpolated it.
    settings : dict
        The options and the seed.
    """

    interpolated: dict[str, list[str]]
    left_out: list[str]
    line_freqs: list[float]
    n_blinks: int
    blinks_projected: bool
    fates: np.ndarray
    repaired: dict[str, int]
    settings: dict[str, Any]

    @property
    def epoch_counts(self) -> dict[str, int]:
        """How many epochs were kept, and how many dropped for each reason."""
        return {fate: int((self.fates == fate).sum()) for fate in FATES}

    def to_data_frame(self) -> pd.DataFrame:
        """Return one row for each step.

        Returns
        -------
        table : pandas.DataFrame
            ``step, count, detail``.
        """
        counts = self.epoch_counts
        reasons = (f"{ch} ({', '.join(why)})" for ch, why in self.interpolated.items())
        lines = ", ".join(f"{freq:g} Hz" for freq in self.line_freqs)
        blinks = "projected out" if self.blinks_projected else "no projector"
        rows = [
            ("Line frequencies removed", len(self.line_freqs), lines),
            ("Channels without position", len(self.left_out), ", ".join(self.left_out)),
            ("Channels interpolated", len(self.interpolated), "; ".join(reasons)),
            ("Blinks", self.n_blinks, blinks),
            ("Epochs dropped: annotation", counts["annotation"], ""),
            ("Epochs dropped: saccade", counts["saccade"], ""),
            ("Epochs dropped: autoreject", counts["autoreject"], ""),
            ("Epochs kept", counts["kept"], f"of {len(self.fates)}"),
            ("Repairs in single epochs", sum(self.repaired.values()), "by autoreject"),
        ]
        return pd.DataFrame(rows, columns=["step", "count", "detail"])

    def __repr__(self) -> str:
        return (
            f"<CleaningLog | {self.epoch_counts['kept']} of {len(self.fates)} epochs "
            f"kept, {len(self.interpolated)} channels interpolated, "
            f"{self.n_blinks} blinks>"
        )

    def _repr_html_(self) -> str:
        rows = self.to_data_frame().itertuples(index=False)
        return html_table({a: f"{b} {c}".strip() for a, b, c in rows}, "CleaningLog")
