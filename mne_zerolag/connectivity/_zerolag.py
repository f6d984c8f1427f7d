"""Coherency between all channels, with its phase kept."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import mne
import numpy as np
import pandas as pd

from mne_zerolag.connectivity._phase import (
    ANTIPHASE,
    IN_PHASE,
    LAGGED,
    PARTS,
    TOLERANCE,
    circular_mean,
    classify_dominant,
    classify_interval,
    classify_strict,
    phase_interval,
)
from mne_zerolag.connectivity._spectral_result import SpectralResult
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._channels import Picks, list_names
from mne_zerolag.sensors._pairs import Pairs, pair_rows, pair_table
from mne_zerolag.sensors._references import (
    ELECTRODE_TYPES,
    Laplacian,
    Reference,
    reference_to_state,
)
from mne_zerolag.spectral._bands import Bands, band_masks
from mne_zerolag.spectral._cross_spectra import mix, powers, to_coherency
from mne_zerolag.utils._arguments import check_option
from mne_zerolag.utils._docs import fill_doc

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mne_connectivity import SpectralConnectivity

    from mne_zerolag.viz._style import AxesLike


@dataclass(eq=False, repr=False)
class ZeroLagConnectivity(SpectralResult, StoredResult):
    """Coherency between all channels, as returned by :func:`compute_zerolag`.

    Attributes
    ----------
    coherency : ndarray of complex, shape (n_channels, n_channels, n_freqs)
        Hermitian. A positive phase at ``[i, j]`` means that ``i`` leads ``j``.
    psd : ndarray, shape (n_channels, n_freqs)
        Power spectral density, in the channels' SI unit squared per Hz.
    freqs : ndarray, shape (n_freqs,)
        Frequencies in Hz.
    info : mne.Info
        The channels.
    nave : int
        The number of epochs averaged.
    settings : dict
        The options that gave this result.
    """

    coherency: np.ndarray
    psd: np.ndarray
    freqs: np.ndarray
    info: mne.Info
    nave: int
    settings: dict[str, Any]

    @property
    def phase(self) -> np.ndarray:
        """Phase of the coherency in radians, from -π to π."""
        return np.angle(self.coherency)

    @property
    def coherence(self) -> np.ndarray:
        """Magnitude of the coherency, from 0 to 1 (not squared)."""
        return np.abs(self.coherency)

    @property
    def csd(self) -> np.ndarray:
        """Cross-spectral density, shaped like ``coherency``."""
        amplitude = np.sqrt(self.psd)
        return self.coherency * (amplitude[:, np.newaxis] * amplitude)

    def band_coherency(self, bands: Bands) -> np.ndarray:
        """Return the coherency of cross-spectra averaged within bands.

        Parameters
        ----------
        bands : dict
            Names and edges in Hz, both included, as in ``{"alpha": (8, 13)}``.

        Returns
        -------
        coherency : ndarray of complex, shape (n_channels, n_channels, n_bands)
            One matrix a band.
        """
        matrices = []
        for mask in band_masks(self.freqs, bands):
            amplitude = np.sqrt(self.psd[:, mask])
            csd = self.coherency[..., mask] * (amplitude[:, np.newaxis] * amplitude)
            matrices.append(to_coherency(csd.sum(axis=-1)))
        return np.stack(matrices, axis=-1)

    def classify_phase(
        self, bands: Bands | None = None, *, tolerance_rad: float = TOLERANCE
    ) -> np.ndarray:
        """Classify each pair by what the 95% interval of its phase shows.

        In-phase and antiphase pairs have the whole interval within the tolerance of 0
        or of π, lagged ones wholly outside. Volume conduction is not ruled out.

        Parameters
        ----------
        bands : dict | None
            As in :meth:`band_coherency`. ``None`` keeps the frequencies.
        tolerance_rad : float
            The distance from 0 or π that counts as zero lag; 20° by default.

        Returns
        -------
        labels : ndarray of str, shape (n_channels, n_channels, n_freqs or n_bands)
            ``"in-phase"``, ``"antiphase"``, ``"lagged"`` or ``"undetermined"``.

        See Also
        --------
        classify, classify_dominant : The descriptions of O'Reilly et al. (2021).

        Notes
        -----
        The interval takes each epoch as one estimate. That holds for a rhythm however
        narrow, and errs towards ``"undetermined"`` for broad activity.
        """
        values = self.coherency if bands is None else self.band_coherency(bands)
        return classify_interval(*phase_interval(values, self.nave), tolerance_rad)

    def classify(
        self, threshold: float = 0.05, *, threshold_rad: float | None = None
    ) -> np.ndarray:
        """Classify each pair at each frequency by its distance from 0 and π.

        This is the strict class of O'Reilly et al. (2021), which calls every other
        phase lagged, however uncertain. :meth:`classify_phase` says what is shown.

        Parameters
        ----------
        threshold, threshold_rad : float
            The largest distance from 0 or π, in radians, by either name.

        Returns
        -------
        labels : ndarray of str, shape (n_channels, n_channels, n_freqs)
            ``"in-phase"``, ``"antiphase"`` or ``"lagged"``.
        """
        radians = threshold if threshold_rad is None else threshold_rad
        return classify_strict(self.phase, radians)

    def classify_dominant(
        self, *, fmin: float | None = None, fmax: float | None = None
    ) -> np.ndarray:
        """Classify each pair by the half-plane that its phase never leaves.

        Parameters
        ----------
        fmin, fmax : float | None
            The frequencies to consider, in Hz. ``None`` is the end of the spectrum.

        Returns
        -------
        labels : ndarray of str, shape (n_channels, n_channels)
            ``"in-phase"``, ``"antiphase"`` or ``"undetermined"``.
        """
        return classify_dominant(self._phase_between(fmin, fmax))

    def mean_phase(
        self, *, fmin: float | None = None, fmax: float | None = None
    ) -> np.ndarray:
        """Return the circular mean of the phase over frequencies.

        Parameters
        ----------
        fmin, fmax : float | None
            The frequencies to average, in Hz. ``None`` is the end of the spectrum.

        Returns
        -------
        phase : ndarray, shape (n_channels, n_channels)
            In radians.
        """
        return circular_mean(self._phase_between(fmin, fmax))

    def describe(self) -> list[str]:
        """Return the result in a few plain sentences.

        Returns
        -------
        sentences : list of str
            What was computed, and the shares of :meth:`classify_phase`.
        """
        values = self.coherency[np.triu_indices(len(self.ch_names), 1)]
        labels = classify_interval(*phase_interval(values, self.nave))
        same, opposite, lagged = (
            (labels == one).sum() / max(labels.size, 1)
            for one in (IN_PHASE, ANTIPHASE, LAGGED)
        )
        return [
            f"Coherency of {self._extent(self.nave)}.",
            f"Over all pairs and frequencies, {same:.0%} are shown to be in phase, "
            f"{opposite:.0%} in antiphase and {lagged:.0%} lagged; the rest are "
            "undetermined.",
            "Volume conduction alone gives in-phase and antiphase pairs. "
            "surrogate_test tells whether there is more.",
        ]

    def pick(self, picks: Picks) -> Self:
        """Keep some channels, in place, as MNE's ``pick`` does.

        Parameters
        ----------
        picks : str | array-like | slice
            Names, types or indices, in the order wanted.

        Returns
        -------
        self : ZeroLagConnectivity
            Call ``copy`` first to keep the whole.
        """
        rows = self._picked_rows(picks)
        self.coherency = self.coherency[np.ix_(rows, rows)]
        self.psd = self.psd[rows]
        self.info = mne.pick_info(self.info, rows, verbose="error")
        return self

    def with_reference(self, reference: Reference) -> ZeroLagConnectivity:
        """Return the result under another reference, without the recording.

        Parameters
        ----------
        reference : "average" | "scd" | Laplacian
            Formed over the channels that this result holds.

        Returns
        -------
        connectivity : ZeroLagConnectivity
            A new result.
        """
        csd = mix(self._rereferencing(reference), np.moveaxis(self.csd, -1, 0))
        settings = self.settings | {"reference": reference_to_state(reference)}
        return from_cross_spectra(csd, self.freqs, self.info, self.nave, settings)

    def to_data_frame(
        self,
        *,
        pairs: Pairs | None = None,
        threshold: float = 0.05,
        threshold_rad: float | None = None,
    ) -> pd.DataFrame:
        """Return one row for each pair and frequency.

        Parameters
        ----------
        pairs : pandas.DataFrame | list of tuple of str | None
            From :func:`make_pairs`, or pairs of names. ``None`` is every pair once.
        threshold, threshold_rad : float
            As in :meth:`classify`.

        Returns
        -------
        table : pandas.DataFrame
            ``ch1, ch2, distance_mm, freq_hz, real, imaginary, coherence, phase_rad``;
            ``synchrony``, the label of :meth:`classify`; and ``phase_class``, that of
            :meth:`classify_phase`.
        """
        table = pair_table(self.info, pairs)
        values = self.coherency[pair_rows(table, self.ch_names)].ravel()
        freqs = np.tile(self.freqs, len(table))
        table = table.loc[table.index.repeat(len(self.freqs))].reset_index(drop=True)
        radians = threshold if threshold_rad is None else threshold_rad
        return table.assign(
            freq_hz=freqs,
            real=values.real,
            imaginary=values.imag,
            coherence=np.abs(values),
            phase_rad=np.angle(values),
            synchrony=classify_strict(np.angle(values), radians),
            phase_class=classify_interval(*phase_interval(values, self.nave)),
        )

    def to_connectivity(self, *, pairs: Pairs | None = None) -> SpectralConnectivity:
        """Export the coherency to mne-connectivity.

        Parameters
        ----------
        pairs : pandas.DataFrame | list of tuple of str | None
            ``None`` is the full matrix, so that no cell is left at 0.

        Returns
        -------
        connectivity : mne_connectivity.SpectralConnectivity
            With ``method="cohy"``.
        """
        from mne_connectivity import SpectralConnectivity

        n_channels = len(self.ch_names)
        if pairs is None:
            first, second = np.divmod(np.arange(n_channels**2), n_channels)
        else:
            first, second = pair_rows(pairs, self.ch_names)
        return SpectralConnectivity(
            self.coherency[first, second],
            freqs=self.freqs.copy(),
            n_nodes=n_channels,
            names=self.ch_names,
            indices=(first.astype(np.int64), second.astype(np.int64)),
            method="cohy",
            spec_method=self.settings["mode"],
            n_epochs_used=self.nave,
        )

    @fill_doc
    def plot(
        self,
        *,
        band: Sequence[float] | None = None,
        axes: AxesLike = None,
        show: bool = True,
    ) -> Figure:
        """Plot the real coherency of all pairs as a matrix.

        Parameters
        ----------
        band : tuple of float | None
            Its edges in Hz. ``None`` is all frequencies.
        %(axes)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._probes import plot_matrix

        band = (self.freqs[0], self.freqs[-1]) if band is None else band
        values = self.band_coherency({"band": band})[..., 0].real
        title = "{:g}–{:g} Hz".format(*band)
        return plot_matrix(values, self.ch_names, title, axes, show)

    @fill_doc
    def plot_topomap(
        self,
        probes: str | Sequence[str],
        *,
        band: Sequence[float] | None = None,
        measure: str = "real",
        axes: AxesLike = None,
        show: bool = True,
    ) -> Figure:
        """Map the coherency between a probe channel and all the others.

        Parameters
        ----------
        probes : str | list of str
            One channel, or several to show side by side.
        band : tuple of float | None
            Its edges in Hz. ``None`` is all frequencies.
        measure : "real" | "imaginary" | "coherence" | "phase"
            What to show of the band's coherency.
        axes : list of matplotlib.axes.Axes | None
            One for each probe. ``None`` makes a new figure.
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._probes import plot_probes

        band = (self.freqs[0], self.freqs[-1]) if band is None else band
        check_option("measure", measure, ["phase", *PARTS])
        values = self.band_coherency({"band": band})[..., 0]
        values = values if measure == "phase" else PARTS[measure](values)
        return plot_probes(self.info, values, probes, band, measure, axes, show)

    @fill_doc
    def plot_phase(
        self, pairs: Pairs, *, axes: AxesLike = None, show: bool = True
    ) -> Figure:
        """Plot the phase of some pairs against frequency, and the pairs on the head.

        Parameters
        ----------
        pairs : pandas.DataFrame | list of tuple of str
            From :func:`make_pairs`, or pairs of names. Each takes the colour of its
            class in :meth:`classify_dominant`.
        axes : list of matplotlib.axes.Axes | None
            Two to draw in. ``None`` makes a new figure.
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._phase import plot_phase

        phases = np.angle(self.coherency[pair_rows(pairs, self.ch_names)])
        return plot_phase(self.info, self.freqs, pairs, phases, axes, show)

    def _phase_between(self, fmin: float | None, fmax: float | None) -> np.ndarray:
        low = self.freqs[0] if fmin is None else fmin
        high = self.freqs[-1] if fmax is None else fmax
        (mask,) = band_masks(self.freqs, {"fmin to fmax": (low, high)})
        return np.angle(self.coherency[..., mask])

    def _rows(self) -> dict[str, str]:
        return self._summary(self.nave)


def draw_pair(
    con: ZeroLagConnectivity,
    pair: Sequence[str],
    psd: np.ndarray,
    coherency: np.ndarray,
    bounds: Mapping[str, np.ndarray],
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw a pair's (2, n_freqs) power and its coherency, in the units of a result."""
    from mne_zerolag.viz._phase import plot_pair

    gain, unit = 1.0, "SI unit²/Hz"
    if isinstance(con.reference, Laplacian):
        gain, unit = 1e12, "(µV/m²)²/Hz"
    elif set(con.info.get_channel_types(list(pair))) <= set(ELECTRODE_TYPES):
        gain, unit = 1e12, "µV²/Hz"
    decibels = dict(zip(pair, 10 * np.log10(gain * psd), strict=True))
    return plot_pair(con.freqs, decibels, unit, coherency, bounds, axes, show)


def from_cross_spectra(
    csd: np.ndarray,
    freqs: np.ndarray,
    info: mne.Info,
    nave: int,
    settings: dict[str, Any],
) -> ZeroLagConnectivity:
    """Build a result on (n_freqs, n, n) cross-spectra, which are overwritten."""
    psd = powers(csd)
    check_power(psd, info)
    for matrix in to_coherency(csd, out=csd):
        np.fill_diagonal(matrix, 1)
    return ZeroLagConnectivity(
        np.moveaxis(csd, 0, -1), psd.T, freqs.copy(), info.copy(), nave, dict(settings)
    )


def check_power(psd: np.ndarray, info: mne.Info) -> None:
    """Refuse channels of (..., n) powers of which only rounding error is left."""
    types = np.array(info.get_channel_types())
    total = psd.reshape(-1, len(types)).sum(axis=0)
    typical = np.array([np.median(total[types == kind]) for kind in types])
    silent = ~(total > 1e-22 * typical) | ~(psd > 0).reshape(-1, len(types)).all(axis=0)
    if silent.any():
        names = list_names(np.array(info.ch_names)[silent])
        raise ValueError(
            f"These channels are flat in the chosen epochs and reference: {names}. "
            "Add them to info['bads'], or choose another reference."
        )
