"""Bootstrap distributions of coherency."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mne_zerolag.connectivity._epochs import EpochsZeroLag
from mne_zerolag.connectivity._phase import PARTS, circular_mean, wrap
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._pairs import Pairs, pair_rows, pair_table
from mne_zerolag.utils._arguments import check_fraction, check_option
from mne_zerolag.utils._html import html_table
from mne_zerolag.utils._limits import require_memory


@dataclass(eq=False, repr=False)
class ZeroLagBootstrap(StoredResult):
    """Resamples of epochs, from :meth:`EpochsZeroLag.bootstrap`.

    Coherency is computed for the pairs that you ask for, since all pairs in all
    resamples take gigabytes.

    Attributes
    ----------
    epochs : EpochsZeroLag
        What was resampled.
    counts : ndarray of int, shape (n_resamples, n_epochs)
        How often each resample holds each epoch.
    settings : dict
        The options and the seed.
    """

    epochs: EpochsZeroLag
    counts: np.ndarray
    settings: dict[str, Any]

    @property
    def freqs(self) -> np.ndarray:
        """Frequencies in Hz."""
        return self.epochs.freqs

    @property
    def ch_names(self) -> list[str]:
        """The channels."""
        return self.epochs.ch_names

    def __len__(self) -> int:
        return len(self.counts)

    def get_data(self, pairs: Pairs | None = None) -> np.ndarray:
        """Return the coherency of each resample.

        Parameters
        ----------
        pairs : pandas.DataFrame | list of tuple of str | None
            From :func:`make_pairs`, or pairs of names. ``None`` is every pair once.

        Returns
        -------
        coherency : ndarray of complex, shape (n_resamples, n_pairs, n_freqs)
            NaN where a resample drew only epochs in which a channel is flat.
        """
        table = pair_table(self.epochs.info, pairs)
        require_memory(
            40 * len(self) * len(table) * len(self.freqs),
            f"{len(self)} resamples of {len(table)} pairs",
            "Ask for fewer pairs at a time",
        )
        used, place = np.unique(pair_rows(table, self.ch_names), return_inverse=True)
        selves = [(self.ch_names[row],) * 2 for row in used]
        amplitude = np.sqrt(self._resample(self.epochs.get_csd(selves)).real)
        first, second = place.reshape(2, -1)
        csd = self._resample(self.epochs.get_csd(table))
        with np.errstate(invalid="ignore"):
            csd /= amplitude[:, first] * amplitude[:, second]
        return csd

    def interval(
        self, measure: str = "phase", pairs: Pairs | None = None, *, level: float = 0.95
    ) -> np.ndarray:
        """Return percentile intervals.

        Parameters
        ----------
        measure : "phase" | "coherence" | "real" | "imaginary"
            What to take from the coherency.
        pairs : pandas.DataFrame | list of tuple of str | None
            As in :meth:`get_data`.
        level : float
            The share of resamples that an interval holds.

        Returns
        -------
        bounds : ndarray, shape (2, n_pairs, n_freqs)
            Lower and upper bounds. Those of the phase lie around its circular mean,
            and so may pass ±π.
        """
        check_option("measure", measure, ["phase", *PARTS])
        tail = (1 - check_fraction("level", level)) / 2
        table = pair_table(self.epochs.info, pairs)
        bounds = np.empty((2, len(table), len(self.freqs)))
        step = max(1, 2**22 // (len(self) * len(self.freqs)))
        for start in range(0, len(table), step):
            coherency = self.get_data(table.iloc[start : start + step])
            if measure == "phase":
                centre = circular_mean(np.angle(coherency), axis=0)
                values = centre + wrap(np.angle(coherency) - centre)
            else:
                values = PARTS[measure](coherency)
            bounds[:, start : start + step] = np.quantile(values, [tail, 1 - tail], 0)
        return bounds

    def _resample(self, csd: np.ndarray) -> np.ndarray:
        parts = csd.reshape(len(csd), -1).view(float)
        sums = self.counts.astype(float) @ parts
        return sums.view(complex).reshape(len(self), *csd.shape[1:])

    def __repr__(self) -> str:
        return f"<ZeroLagBootstrap | {len(self)} resamples of {self.epochs!r}>"

    def _repr_html_(self) -> str:
        rows = {"Resamples": len(self), "Of": self.epochs}
        return html_table(rows, "ZeroLagBootstrap")
