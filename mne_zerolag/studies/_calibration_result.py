"""How often each null errs, and how often it finds planted coupling."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mne
import pandas as pd

from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.studies._calibration_scores import MEASURES, summarise, wide_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(eq=False, repr=False)
class Calibration(StoredResult):
    """Error rates and power of the nulls on one cap, from :func:`calibrate`.

    Attributes
    ----------
    recordings : pandas.DataFrame
        One row for each simulated recording and null, with its seed and scores.
    info : mne.Info
        The cap.
    settings : dict
        The options and the seed that gave this result.
    """

    recordings: pd.DataFrame
    info: mne.Info
    settings: dict[str, Any]

    def to_data_frame(self) -> pd.DataFrame:
        """Return the rates, with 95% intervals.

        Returns
        -------
        rates : pandas.DataFrame
            ``condition, coupled, method, measure, rate, low, high, n_recordings``.
            A rate is a false-positive rate where ``coupled`` is false, and power
            where it is true. The measures are the share of channel pairs flagged
            without correction (``"pairs"``), and the shares of recordings with any
            pair after correction (``"any_pair"``), with any excess in the band
            (``"band"``), and with that excess put down to sources within 25 mm of
            the planted ones, with the right sign (``"located"``).
        """
        return summarise(self.recordings, ("condition", "coupled", "method"))

    def plot(self, *, show: bool = True) -> "Figure":
        """Plot false-positive rates above power, with 95% intervals.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._calibration import plot_rates

        return plot_rates(self.to_data_frame(), MEASURES, self.settings["alpha"], show)

    def __repr__(self) -> str:
        settings = self.settings
        return (
            f"<Calibration | {', '.join(settings['methods'])}; "
            f"{self.info['nchan']} channels, {settings['duration']:g} s, "
            f"{settings['n_recordings']} recordings a condition>"
        )

    def __str__(self) -> str:
        return "\n\n".join(
            f"{title}\n{table.to_string(index=False)}"
            for title, table in rate_tables(self).items()
        )

    def _repr_html_(self) -> str:
        return "".join(
            f"<p><b>{title}</b></p>{table.to_html(index=False)}"
            for title, table in rate_tables(self).items()
        )


def rate_tables(calibration: Calibration) -> dict[str, pd.DataFrame]:
    """Return the tables of false positives and of power, by title."""
    rates = calibration.to_data_frame()
    parts = {
        "False positives (95% interval)": rates[~rates["coupled"]],
        "Power (95% interval)": rates[rates["coupled"]],
    }
    return {
        title: wide_table(part, ("condition", "method"))
        for title, part in parts.items()
        if len(part)
    }
