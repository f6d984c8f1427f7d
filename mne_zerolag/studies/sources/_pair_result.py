"""What the study of one recording and that of a cohort have in common."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd
import scipy.stats

from mne_zerolag.head._source_model import SourceModel, map_coordinates
from mne_zerolag.head._source_regions import Regions
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._channels import rows_by_name
from mne_zerolag.spectral._tapers import in_range
from mne_zerolag.studies.sources._measures import PHASES, ZERO_BIN, Measures
from mne_zerolag.studies.sources._networks import ALPHA, SeedNetwork, of_kind
from mne_zerolag.studies.sources._nodes import Pair, network_nodes, pair_indices
from mne_zerolag.utils._arguments import check_option
from mne_zerolag.utils._docs import fill_doc

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_zerolag.viz._style import AxesLike, FigureLike

ALPHA_BAND = (8.0, 12.0)
# The four columns of the paper's table.
SUMMARIES = ("correlation", "alpha_plv", "zero_density", "duration")
CURVES = ("correlogram", "plv", "coherency", "phase_density")


def pairs_of(table: pd.DataFrame) -> list[Pair]:
    """Return the pairs of a table's rows, each once."""
    return list(dict.fromkeys(zip(table["ch1"], table["ch2"], strict=True)))


def among(table: pd.DataFrame, pairs: list[Pair]) -> pd.DataFrame:
    """Keep the rows of these pairs."""
    return table[pd.MultiIndex.from_frame(table[["ch1", "ch2"]]).isin(pairs)]


def strongest_first(tests: pd.DataFrame) -> pd.DataFrame:
    """Sort tests: those that hold a coupling, then by p-value and by excess."""
    excess = (tests["observed"] - tests["expected"]).abs()
    is_placed = (tests["p_corrected"] <= ALPHA) & tests.get("placed", False)
    keys = [-excess, tests["p_value"], tests["p_corrected"], ~is_placed]
    return tests.iloc[np.lexsort(keys)]


@dataclass(eq=False, repr=False)
class PairResult(StoredResult):
    """Measures between regions, raw and as each null's leakage."""

    model: SourceModel
    regions: Regions
    pairs: list[Pair]
    freqs: np.ndarray
    lags: np.ndarray
    measures: dict[str, Measures]
    networks: dict[str, SeedNetwork]
    notes: list[str]
    settings: dict[str, Any]

    @property
    def phases(self) -> np.ndarray:
        """The centres of the bins of ``"phase_density"``, in radians."""
        return PHASES.copy()

    @property
    def methods(self) -> list[str]:
        """The nulls whose leakage is there; the first gives the p-values."""
        return [name for name in ("fitted", "shift") if name in self.measures]

    def _values(
        self, measure: str, pairs: Sequence[Pair] | None, kind: str, method: str | None
    ) -> np.ndarray:
        """Return a measure by pair, after any axis of subjects."""
        check_option("measure", measure, CURVES + SUMMARIES)
        method = self.methods[0] if method is None else method
        check_option("method", method, self.methods)
        rows = pair_indices(self.pairs if pairs is None else pairs, self.regions.names)
        raw, leakage = (
            self._by_pair(self.measures[key], measure, rows) for key in ("raw", method)
        )
        return of_kind(raw, leakage, kind)

    def _by_pair(self, measures: Measures, name: str, rows: Any) -> np.ndarray:
        if name == "duration":
            return measures[name][..., rows[0], rows[1]]
        if name in CURVES:
            return measures[name][..., rows[0], rows[1], :]
        curve, chosen = {
            "correlation": ("correlogram", self.lags == 0),
            "alpha_plv": ("plv", in_range(self.freqs, *ALPHA_BAND)),
            "zero_density": ("phase_density", PHASES[ZERO_BIN] == PHASES),
        }[name]
        values = self._by_pair(measures, curve, rows)[..., chosen]
        return values.mean(axis=-1) if chosen.any() else values.sum(axis=-1) * np.nan

    def _mean_values(
        self, measure: str, pairs: Sequence[Pair] | None, kind: str, method: str | None
    ) -> np.ndarray:
        return self._values(measure, pairs, kind, method)

    def _curve(
        self, measure: str, pair: Pair, kind: str, method: str | None, part: Any
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Return one part of a curve: its mean over any participants, and its error."""
        values = part(
            self._by_person(self._values(measure, [pair], kind, method))[:, 0]
        )
        if measure == "phase_density":  # closes the circle
            values = np.column_stack([values, values[:, 0]])
        error = scipy.stats.sem(values) if len(values) > 1 else None
        return values.mean(axis=0), error

    def _by_person(self, values: np.ndarray) -> np.ndarray:
        """Give what ``_values`` returned a first axis of participants."""
        return values.reshape(-1, *values.shape[-2:])

    def _pair_table(self) -> pd.DataFrame:
        first, second = pair_indices(self.pairs, self.regions.names)
        apart = self.regions.centres[first] - self.regions.centres[second]
        table = pd.DataFrame(self.pairs, columns=["region1", "region2"])
        table[["ch1", "ch2"]] = table  # their names in the first release
        return table.assign(distance_mm=1000 * np.linalg.norm(apart, axis=1))

    def _matrix(self, measure: str, kind: str, method: str | None) -> np.ndarray:
        names = self.regions.names
        everything = [(first, second) for first in names for second in names]
        values = self._mean_values(measure, everything, kind, method)
        return values.reshape(len(names), len(names), *values.shape[1:])

    def get_nodes(self) -> tuple[Regions, list[Pair]]:
        """Turn the nodes of the seeds' maps into regions, to test in other data.

        Returns
        -------
        regions : Regions
            Each seed, and up to four nodes of its map that lie 40 mm or more from it
            and from one another.
        pairs : list of (str, str)
            All pairs within each seed's network.

        See Also
        --------
        analyze_sources : With ``find_nodes``, does this on the first half of the data.
        """
        maps = {seed: network.maps["raw"] for seed, network in self.networks.items()}
        return network_nodes(self.model, self.regions, maps)

    def to_connectivity(
        self,
        measure: str = "correlation",
        kind: str = "corrected",
        *,
        method: str | None = None,
    ) -> Any:
        """Export the matrix of all regions to mne-connectivity.

        Parameters
        ----------
        measure : str
            Any of ``get_data`` but ``"phase_density"``. A cohort gives its mean.
        kind : "raw" | "leakage" | "corrected"
            The data's values, the null's, or their difference.
        method : "fitted" | "shift" | None
            The null. ``None`` is the study's.

        Returns
        -------
        con : Connectivity | SpectralConnectivity | TemporalConnectivity
            One of mne-connectivity's classes, with every cell filled.
        """
        import mne_connectivity

        check_option("measure", measure, CURVES[:-1] + SUMMARIES)
        matrix, names = self._matrix(measure, kind, method), list(self.regions.names)
        data = matrix.reshape(len(names) ** 2, *matrix.shape[2:])
        options = {
            "n_nodes": len(names),
            "names": names,
            "indices": tuple(np.indices(matrix.shape[:2], np.int64).reshape(2, -1)),
            "method": f"{measure} ({kind})",
        }
        if measure in SUMMARIES:
            return mne_connectivity.Connectivity(data, **options)
        if measure == "correlogram":
            return mne_connectivity.TemporalConnectivity(data, self.lags, **options)
        return mne_connectivity.SpectralConnectivity(data, self.freqs, **options)

    def to_source_estimate(
        self, seed: str, kind: str = "raw", *, method: str | None = None
    ) -> mne.VolSourceEstimate | mne.SourceEstimate | mne.MixedSourceEstimate:
        """Export a seed's map to MNE.

        Parameters
        ----------
        seed : str
            One of ``networks``.
        kind : "raw" | "leakage" | "corrected"
            The data's map, the null's, or their difference.
        method : "fitted" | "shift" | None
            The null. ``None`` is the study's.

        Returns
        -------
        stc : mne.VolSourceEstimate | mne.SourceEstimate | mne.MixedSourceEstimate
            The map, as one time point.
        """
        values = self._network(seed).get_data(kind, method=method)
        return self.model.to_source_estimate(values)

    def _network(self, seed: str | SeedNetwork) -> SeedNetwork:
        if isinstance(seed, SeedNetwork):
            return seed
        rows_by_name([seed], list(self.networks), "the seeds")
        return self.networks[seed]

    @fill_doc
    def plot_network(
        self, seed: str | SeedNetwork, *, fig: "FigureLike" = None, show: bool = True
    ) -> "Figure":
        """Draw a seed's network beside its leakage, on a glass brain.

        Parameters
        ----------
        seed : str | SeedNetwork
            One of ``networks``, or a network of the same sources.
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        network = replace(self._network(seed), places=map_coordinates(self.model))
        return network.plot(fig=fig, show=show)

    @fill_doc
    def plot_pairs(
        self,
        pairs: Sequence[Pair] | None = None,
        *,
        corrected: bool = False,
        fig: "FigureLike" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw correlogram, phase locking, coherency and phases of node pairs.

        Parameters
        ----------
        pairs : list of (str, str) | None
            Up to 12 pairs of regions. ``None`` is the study's.
        corrected : bool
            Subtract the leakage rather than draw it.
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            One row per pair; for a cohort, the mean and its standard error.
        """
        from mne_zerolag.viz._source_pairs import MOST_PAIRS, Curve, plot_pairs

        pairs = self.pairs if pairs is None else pairs
        if len(pair_indices(pairs, self.regions.names)[0]) > MOST_PAIRS:
            raise ValueError(
                f"{len(pairs)} pairs do not fit one figure. Choose up to {MOST_PAIRS} "
                "with pairs, or use plot_circle."
            )
        closed, kind = np.append(PHASES, np.pi), "corrected" if corrected else "raw"
        phases = np.degrees(closed) if corrected else closed
        places = [1000 * self.lags, self.freqs, self.freqs, phases]
        lines: dict[str, Any] = {"imaginary": (kind, None, np.imag)}
        lines |= {m: ("leakage", m, np.real) for m in self.methods if not corrected}
        lines["data"] = (kind, None, np.real)
        curves = {
            (pair[0], pair[1]): [
                [
                    Curve(name, x, *self._curve(measure, pair, *how))
                    for name, how in lines.items()
                    if name != "imaginary" or measure == "coherency"
                ]
                for measure, x in zip(CURVES, places, strict=True)
            ]
            for pair in pairs
        }
        return plot_pairs(curves, self.methods, corrected, fig, show)

    @fill_doc
    def plot_circle(
        self,
        measure: str = "correlation",
        kind: str = "corrected",
        *,
        method: str | None = None,
        axes: "AxesLike" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the matrix of all regions as mne-connectivity's circle.

        Parameters
        ----------
        measure : "correlation" | "alpha_plv" | "zero_density" | "duration"
            What to draw.
        kind : "raw" | "leakage" | "corrected"
            The data's values, the null's, or their difference.
        method : "fitted" | "shift" | None
            The null. ``None`` is the study's.
        axes : matplotlib.axes.Axes | None
            Polar axes to draw in. ``None`` makes a new figure.
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure, with at most the 100 strongest pairs.
        """
        from mne_zerolag.viz._connectome import plot_circle

        check_option("measure", measure, SUMMARIES)
        matrix = self._matrix(measure, kind, method)
        return plot_circle(
            matrix,
            self.regions.names,
            self.regions.centres,
            n_lines=100,
            label=f"{measure}, {kind}".replace("_", " "),
            axes=axes,
            show=show,
        )
