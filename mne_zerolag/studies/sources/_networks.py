"""Seed networks: where the brain follows a seed while the seed is strong."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy.sparse

from mne_zerolag.head._laura import neighbour_distances
from mne_zerolag.head._source_model import SourceModel, map_coordinates
from mne_zerolag.head._volume import STEP, place_names
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.studies.sources._signals import analytic_signal
from mne_zerolag.utils._arguments import check_option
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._html import html_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_zerolag.viz._style import FigureLike

ALPHA = 0.05
KINDS = ("raw", "leakage", "corrected")
# Points closer to a seed than this, in metres, are not tested.
DISTANT = 0.04
# Shares of a map's largest value, and then of a node's own peak.
_LOWEST_PEAK = 0.25
_LEAST_RISE = 0.05
_NODE_EDGE = 0.5
_XYZ = ["x_mm", "y_mm", "z_mm"]


def watershed(
    values: np.ndarray, neighbours: scipy.sparse.csr_array, min_rise: float
) -> np.ndarray:
    """Return the summit of each positive point's basin, and -1 for the others.

    The map is flooded from the top. A summit that rises less than ``min_rise`` above
    the pass to a higher one is merged with it.
    """
    summit = np.full(len(values), -1)
    for point in np.argsort(-values, kind="stable")[: (values > 0).sum()]:
        near = neighbours.indices[
            neighbours.indptr[point] : neighbours.indptr[point + 1]
        ]
        near = near[summit[near] >= 0]
        if len(near) == 0:
            summit[point] = point
            continue
        summit[point] = summit[near[values[near].argmax()]]
        meeting = sorted(set(summit[near].tolist()), key=lambda top: -values[top])
        for lower in meeting[1:]:
            if values[lower] - values[point] < min_rise:
                summit[summit == lower] = meeting[0]
    return summit


@dataclass(eq=False, repr=False)
class SeedNetwork(StoredResult):
    """How every source covaries with one seed.

    A map holds the slope of each source on the seed's signal while the seed's envelope
    is above its mean plus one standard deviation.

    Attributes
    ----------
    name : str
        The seed.
    centre : ndarray, shape (3,)
        Its MNI coordinates in metres.
    method : str
        The null whose leakage is subtracted by default.
    maps : dict
        The map of the data (``"raw"``) and of each null's leakage.
    peaks : pandas.DataFrame
        The local maxima of each of these maps, and the maxima and minima of the
        ``"corrected"`` one: place, value, distance from the seed and p-value.
    nodes : dict
        For each map, the row in ``peaks`` of the node that a source belongs to, or -1.
    p_corrected : ndarray, shape (n_sources,)
        The fitted null's test of each source's correlation with the seed, corrected
        over sources and seeds. NaN within 40 mm of the seed and wherever no test ran.
    places : ndarray, shape (n_sources, 3) | None
        The sources' MNI coordinates in metres.
    """

    name: str
    centre: np.ndarray
    method: str
    maps: dict[str, np.ndarray]
    peaks: pd.DataFrame
    nodes: dict[str, np.ndarray]
    p_corrected: np.ndarray
    places: np.ndarray | None = None

    def get_data(self, kind: str = "raw", *, method: str | None = None) -> np.ndarray:
        """Return a map.

        Parameters
        ----------
        kind : "raw" | "leakage" | "corrected"
            The data's map, the null's, or their difference.
        method : "fitted" | "shift" | None
            The null. ``None`` is the study's.

        Returns
        -------
        values : ndarray, shape (n_sources,)
            For :meth:`SourceModel.to_source_estimate` or :meth:`SourceModel.to_nifti`.
        """
        method = self.method if method is None else method
        check_option("method", method, [name for name in self.maps if name != "raw"])
        return of_kind(self.maps["raw"], self.maps[method], kind)

    def to_data_frame(self) -> pd.DataFrame:
        """Return the peaks of all maps.

        Returns
        -------
        table : pandas.DataFrame
            A copy of ``peaks``.
        """
        return self.peaks.copy()

    @property
    def tested(self) -> bool:
        """Whether the map has p-values. That of a further seed or a cohort has none."""
        return bool(np.isfinite(self.p_corrected).any())

    def describe(self) -> list[str]:
        """Say which peaks away from the seed leakage does not explain, if tested.

        Returns
        -------
        sentences : list of str
            The outcome of the test, or that there was none, comes first.
        """
        far = self.peaks["distance_mm"] >= 1000 * DISTANT
        peaks = self.peaks[far & self.peaks["map"].isin(["raw", "corrected"])]
        if not self.tested:
            regions = peaks["region"][peaks["map"] == "raw"].unique()
            return [
                f"The map of {self.name} was not tested, and leakage has peaks too.",
                f"Its distant peaks are at: {list_names(regions, 5) or 'nowhere'}.",
            ]
        regions = peaks["region"][peaks["p_corrected"] <= ALPHA].unique()
        if len(regions) == 0:
            return [f"No distant peak in the map of {self.name} differs from leakage."]
        return [
            f"The map of {self.name} differs from leakage at these distant peaks: "
            f"{list_names(regions, 5)}.",
            "Some may be the spill of a coupling elsewhere.",
        ]

    @fill_doc
    def plot(self, *, fig: "FigureLike" = None, show: bool = True) -> "Figure":
        """Draw the nodes of the data, of each leakage and of the difference.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            One glass brain for each map.
        """
        from mne_zerolag.viz._source_maps import Map, plot_network
        from mne_zerolag.viz._source_pairs import NULL_NAMES

        if self.places is None:
            raise ValueError(
                "This network was saved without its places. Draw it with its study's "
                "plot_network."
            )
        titles = {"raw": "Data"}
        titles |= {k: f"Leakage:\n{v}" for k, v in NULL_NAMES.items() if k in self.maps}
        titles["corrected"] = f"Data less\n{NULL_NAMES[self.method]}"
        common, maps = np.max(list(self.maps.values())), []
        for key, title in titles.items():
            values = self.maps.get(key, self.get_data("corrected"))
            peaks = self.peaks[self.peaks["map"] == key]
            maps.append(
                Map(
                    title,
                    np.where(self.nodes[key] >= 0, values, 0),
                    common if key in self.maps else np.abs(values).max(),
                    peaks[_XYZ].to_numpy(),
                    (peaks["p_corrected"] <= ALPHA).to_numpy(),
                )
            )
        places, centre = 1000 * self.places, 1000 * self.centre
        return plot_network(maps, places, self.name, centre, fig, show)

    def __repr__(self) -> str:
        return (
            f"<SeedNetwork | {self.name}, {(self.peaks['map'] == 'raw').sum()} peaks>"
        )

    def _repr_html_(self) -> str:
        counts = self.peaks["map"].value_counts(sort=False)
        rows = {f"Peaks, {name}": count for name, count in counts.items()}
        return html_table({"Seed": self.name} | rows, "SeedNetwork")


def of_kind(raw: np.ndarray, leakage: np.ndarray, kind: str) -> np.ndarray:
    """Return a copy of one or the other, or their difference."""
    check_option("kind", kind, KINDS)
    if kind == "corrected":
        return raw - leakage
    return np.array(raw if kind == "raw" else leakage)


def seed_envelope(seed: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the envelope, and the level above which the seed counts as active."""
    envelope = np.abs(analytic_signal(seed, lengths))
    return envelope, float(envelope.mean() + envelope.std())


def covariation_map(
    data: np.ndarray, lengths: np.ndarray, seed_filter: np.ndarray, kernel: np.ndarray
) -> np.ndarray:
    """Return each source's slope on the seed over the seed's active samples."""
    seed = seed_filter @ data
    envelope, level = seed_envelope(seed, lengths)
    active = envelope > level
    if not active.any():
        raise ValueError(
            "The seed's envelope never exceeds its mean plus one standard deviation. "
            "Check that the recording is spontaneous EEG."
        )
    seed = seed[active] - seed[active].mean()
    return kernel @ (data[:, active] @ seed) / (seed @ seed)


def expected_map(
    covariance: np.ndarray, seed_filter: np.ndarray, kernel: np.ndarray
) -> np.ndarray:
    """Return the same map for Gaussian signals, whose slopes ignore the envelope."""
    with_seed = covariance @ seed_filter
    return kernel @ with_seed / (seed_filter @ with_seed)


def find_nodes(
    values: np.ndarray,
    neighbours: scipy.sparse.csr_array,
    *,
    signed: bool,
    lowest: float = _LOWEST_PEAK,
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the peak and the mask of each node: maxima, then if signed, minima."""
    signs = (1, -1) if signed else (1,)
    top = max((sign * values).max() for sign in signs)
    for heights in (sign * values / top for sign in signs):
        summits = watershed(heights, neighbours, _LEAST_RISE)
        for peak in sorted(set(summits[summits >= 0]), key=lambda s: -heights[s]):
            if heights[peak] >= lowest:
                edge = _NODE_EDGE * heights[peak]
                yield int(peak), (summits == peak) & (heights >= edge)


def make_network(
    name: str,
    centre: np.ndarray,
    method: str,
    maps: dict[str, np.ndarray],
    model: SourceModel,
    p_corrected: np.ndarray | None = None,
) -> SeedNetwork:
    """Find the nodes of each map, and of the data's less the leakage of ``method``."""
    places = map_coordinates(model)
    if p_corrected is None:
        p_corrected = np.full(len(places), np.nan)
    nodes = {}
    rows: list[tuple[str, int, float]] = []
    neighbours = neighbour_distances(model.source_positions, STEP)
    for key, values in (maps | {"corrected": maps["raw"] - maps[method]}).items():
        nodes[key] = np.full(len(values), -1)
        for peak, inside in find_nodes(values, neighbours, signed=key == "corrected"):
            nodes[key][inside] = len(rows)
            rows.append((key, peak, values[peak]))
    peaks = pd.DataFrame(rows, columns=["map", "source", "value"])
    sources = peaks["source"].to_numpy(dtype=int)
    peaks["region"] = place_names(places[sources])
    peaks[_XYZ] = 1000 * places[sources]
    peaks["distance_mm"] = 1000 * np.linalg.norm(places[sources] - centre, axis=1)
    of_data = peaks["map"].isin(["raw", "corrected"])
    peaks["p_corrected"] = np.where(of_data, p_corrected[sources], np.nan)
    return SeedNetwork(name, centre, method, maps, peaks, nodes, p_corrected, places)
