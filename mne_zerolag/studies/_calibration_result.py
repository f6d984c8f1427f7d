"""Error rates and power: scoring each test, and the rates over all recordings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd
from scipy.stats import binomtest

from mne_zerolag.head._template import to_head
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.simulation._conditions import CONDITIONS
from mne_zerolag.simulation._truth import GroundTruth
from mne_zerolag.surrogates._registry import DEFAULT_NULL
from mne_zerolag.surrogates._result import SurrogateTest
from mne_zerolag.utils._docs import fill_doc

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_zerolag.viz._style import FigureLike

NEAR_ENOUGH_MM = 25.0
PLANTED_CORRELATION = 0.7
#: Among the rates, the condition of the pairs planted in the recording itself.
PLANTED = "your_recording"
MEASURES = {
    "pairs": "Pairs flagged, uncorrected",
    "any_pair": "Any pair, corrected",
    "band": "Any excess in the band",
    "located": "Sources found",
}

_N_RESAMPLES = 2000
_SIGNS = {"in-phase": 1, "antiphase": -1}


def score(
    test: SurrogateTest, truth: GroundTruth, band: str, alpha: float
) -> dict[str, Any]:
    """Score one test: in all bands if nothing was planted, else in ``band``."""
    is_coupled = len(truth.couplings) > 0
    bands = [band] if is_coupled else list(test.bands)
    first, second = np.triu_indices(len(test.ch_names), 1)
    columns = [list(test.bands).index(name) for name in bands]
    row = {
        "pairs": float(np.mean(test.p_values[first, second][:, columns] <= alpha)),
        "any_pair": float(test.p_corrected[..., columns].min() <= alpha),
        "band": float(min(test.band_p_values[name] for name in bands) <= alpha),
        **dict.fromkeys(("miss_mm", "right_sign", "same_label", "located"), np.nan),
    }
    if is_coupled and test.settings["head"] is not None:
        row["located"] = 0.0
        listed = test.source_pairs[test.source_pairs["band"] == band]
        if len(listed):
            row |= _compare(listed.sort_values("rank").iloc[0], truth)
            near = row["miss_mm"] <= NEAR_ENOUGH_MM
            row["located"] = row["band"] * near * row["right_sign"]
    return row


def _compare(found: pd.Series, truth: GroundTruth) -> dict[str, float]:
    """Compare a source pair with the planted one, on the template."""
    mni = truth.head.source_mni
    positions = truth.head.source_positions if mni is None else to_head(mni)
    planted = truth.couplings.iloc[0]
    sources = np.array([planted["source1"], planted["source2"]], dtype=int)
    places = np.array([[found[f"{a}{end}_mm"] for a in "xyz"] for end in "12"], float)
    dipoles = np.array([[found[f"dipole{e}_{a}"] for a in "xyz"] for e in "12"], float)

    def miss(order: np.ndarray) -> float:
        apart = places - 1000 * positions[order]
        return float(np.linalg.norm(apart, axis=1).max())

    sources = min(sources, sources[::-1], key=miss)
    # Turning one dipole round swaps in-phase and antiphase with no change on the
    # scalp, so a sign is right or wrong only together with the dipoles it is for.
    turns = np.sign(np.sum(dipoles * truth.head.source_normals[sources], axis=1))
    sign, planted_sign = _SIGNS[found["sign"]], np.sign(planted["correlation"])
    return {
        "miss_mm": miss(sources),
        "right_sign": float(sign * turns.prod() == planted_sign),
        "same_label": float(sign == planted_sign),
    }


def false_positives(recordings: pd.DataFrame, method: str) -> pd.DataFrame:
    """Count, by condition, the uncoupled recordings rejected after correction."""
    rows = recordings[~recordings["coupled"] & (recordings["method"] == method)]
    erred = rows[["any_pair", "band"]].max(axis=1).astype(int)
    return erred.groupby(rows["condition"], sort=False).agg(n_false="sum", count="size")


def summarise(recordings: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Return each measure's rate and 95% interval for each group of recordings."""
    rows = []
    for key, group in recordings.groupby(list(by), sort=False):
        for measure in MEASURES:
            values = group[measure].dropna().to_numpy(float)
            if len(values):
                interval = _bootstrap if measure == "pairs" else wilson_interval
                rows.append(
                    [*key, measure, values.mean(), *interval(values), len(values)]
                )
    return pd.DataFrame(
        rows, columns=[*by, "measure", "rate", "low", "high", "n_recordings"]
    )


def wilson_interval(outcomes: np.ndarray) -> tuple[float, float]:
    """Return the 95% interval of the share of ones."""
    count = binomtest(int(outcomes.sum()), len(outcomes))
    low, high = count.proportion_ci(method="wilson")
    return float(low), float(high)


def _bootstrap(shares: np.ndarray) -> tuple[float, float]:
    """Resample recordings, because the pairs of one are far from independent."""
    means = np.random.default_rng(0).choice(shares, (_N_RESAMPLES, len(shares)))
    low, high = np.quantile(means.mean(axis=1), [0.025, 0.975])
    return float(low), float(high)


def wide_table(rates: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Lay rates out for reading: a column of percentages for each measure."""
    rows = []
    for key, group in rates.groupby(list(by), sort=False):
        row = dict(zip(by, key, strict=True)) | dict.fromkeys(MEASURES.values(), "")
        for one in group.itertuples():
            row[MEASURES[one.measure]] = format_rate(one.rate, one.low, one.high)
        rows.append(row | {"Recordings": group["n_recordings"].max()})
    table = pd.DataFrame(rows)
    return table.loc[:, (table != "").any()]


def format_rate(rate: float, low: float, high: float) -> str:
    """Write a share and its interval as percentages."""
    return f"{100 * rate:.1f}% ({100 * low:.1f}-{100 * high:.1f})"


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
    planted : pandas.DataFrame | None
        One row for each pair planted in your recording: its band, regions and MNI
        coordinates, ``came_back``, ``miss_mm`` to the nearest coupling found, the
        ``coherence`` and ``timing`` found for it, and how many couplings the band had
        with it (``n_found``) and has by itself (``n_found_without``).
    cleaning : CleaningLog | None
        What was done to that recording first.
    findings : list of Finding
        The faults that are left in it.
    """

    recordings: pd.DataFrame
    info: mne.Info
    settings: dict[str, Any]
    planted: pd.DataFrame | None = None
    cleaning: CleaningLog | None = None
    findings: list[Finding] = field(default_factory=list)

    def describe(self) -> list[str]:
        """Return the result in a few plain sentences.

        Returns
        -------
        sentences : list of str
            The most important first.
        """
        # The fitted null is the one that results rest on.
        first, *others = sorted(
            self.settings["methods"], key=lambda m: m != DEFAULT_NULL
        )
        sentences = [self._errors(first), self._power(first)]
        if self.planted is not None:
            n_back, count = self.planted["came_back"].sum(), len(self.planted)
            sentences.append(
                f"Of {count} pairs planted in your recording, {n_back} came back "
                f"within {NEAR_ENOUGH_MM:g} mm at both ends."
            )
        for method in others:
            sentences.append(f"{self._errors(method)} {self._power(method)}".strip())
        return [sentence for sentence in sentences if sentence]

    def _errors(self, method: str) -> str:
        counts = false_positives(self.recordings, method)
        if counts.empty:
            return ""
        n_false, count = counts[["n_false", "count"]].sum()
        worst = counts.loc[counts["n_false"].idxmax()]
        sentence = (
            f"With nothing coupled, the {method} null reported something in "
            f"{n_false} of {count} simulated recordings"
        )
        if n_false and len(counts) > 1:
            sentence += (
                f", most often with {CONDITIONS[str(worst.name)].description} "
                f"({worst['n_false']:.0f} of {worst['count']:.0f})"
            )
        return f"{sentence}."

    def _power(self, method: str) -> str:
        rows = self.recordings
        rows = rows[rows["coupled"] & (rows["method"] == method)]
        parts = [
            f"{own['band'].sum():.0f} of {len(own)} with "
            f"{CONDITIONS[str(name)].description}"
            for name, own in rows.groupby("condition", sort=False)
        ]
        if not parts:
            return ""
        return f"The {method} null detected a coupled pair in {'; '.join(parts)}."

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
            the planted ones, with the right sign (``"located"``). Pairs planted in
            your recording are the condition ``"your_recording"``.
        """
        rows = self.recordings
        if self.planted is not None:
            own = pd.DataFrame({"located": self.planted["came_back"].astype(float)})
            own = own.assign(condition=PLANTED, coupled=True, method="fitted")
            rows = pd.concat([rows, own], ignore_index=True)
        return summarise(rows, ("condition", "coupled", "method"))

    @fill_doc
    def plot(self, *, fig: "FigureLike" = None, show: bool = True) -> "Figure":
        """Plot false-positive rates above power, with 95% intervals.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._calibration import plot_rates

        rates, alpha = self.to_data_frame(), self.settings["alpha"]
        return plot_rates(rates, MEASURES, alpha, fig, show)

    def __repr__(self) -> str:
        settings = self.settings
        return (
            f"<Calibration | {', '.join(settings['methods'])}; "
            f"{self.info['nchan']} channels, {settings['duration']:g} s, "
            f"{settings['n_recordings']} recordings a condition>"
        )

    def __str__(self) -> str:
        tables = [
            f"{title}\n{table.to_string(index=False)}"
            for title, table in rate_tables(self).items()
        ]
        return "\n\n".join([*tables, "\n".join(self.describe())])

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
