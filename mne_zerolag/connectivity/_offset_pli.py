"""The phase lag index of all pairs at several offsets, and its bias."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import mne
import numpy as np
import pandas as pd
from scipy.special import gammaln

from mne_zerolag.connectivity._spectral_result import SpectralResult
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._channels import Picks
from mne_zerolag.sensors._pairs import Pairs, pair_rows, pair_table
from mne_zerolag.spectral._bands import Bands, band_masks
from mne_zerolag.utils._arguments import check_fraction
from mne_zerolag.utils._docs import fill_doc

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mne_connectivity import SpectralConnectivity

    from mne_zerolag.viz._style import AxesLike


def exact_bias(n_epochs: int | np.ndarray) -> np.ndarray:
    """Return the mean of abs(2k/n - 1) over a fair binomial k, in closed form."""
    half = np.asarray(n_epochs) // 2
    return np.exp(gammaln(2 * half + 1) - 2 * gammaln(half + 1) - half * np.log(4))


def has_phase(freqs: np.ndarray, sfreq: float) -> np.ndarray:
    """Mark all but 0 Hz and the Nyquist frequency, whose cross-spectra are real."""
    return (freqs > 0) & ~np.isclose(freqs, sfreq / 2, rtol=1e-9)


@dataclass(eq=False, repr=False)
class OffsetPLI(SpectralResult, StoredResult):
    """PLI at several offsets, as returned by :func:`compute_offset_pli`.

    Attributes
    ----------
    offsets : ndarray of int, shape (n_offsets,)
        The offsets in samples.
    freqs : ndarray, shape (n_freqs,)
        Frequencies in Hz.
    info : mne.Info
        The channels.
    nave : ndarray of int, shape (n_offsets,)
        The number of epochs at each offset. See ``edge``.
    settings : dict
        The options that gave this result.
    """

    _values: np.ndarray
    offsets: np.ndarray
    freqs: np.ndarray
    info: mne.Info
    nave: np.ndarray
    settings: dict[str, Any]

    @property
    def offsets_samples(self) -> np.ndarray:
        """The offsets in samples."""
        return self.offsets

    @property
    def offsets_s(self) -> np.ndarray:
        """The offsets in seconds."""
        return self.offsets / self.info["sfreq"]

    times = offsets_s

    @property
    def bias(self) -> np.ndarray:
        """Expected PLI of unrelated channels, shape (n_offsets, n_freqs).

        It is exact for independent epochs, and 0 at 0 Hz and the Nyquist frequency.
        """
        return np.outer(
            exact_bias(self.nave), has_phase(self.freqs, self.info["sfreq"])
        )

    def get_data(
        self, *, bands: Bands | None = None, debias: bool | float = False
    ) -> np.ndarray:
        """Return the PLI.

        Parameters
        ----------
        bands : dict | None
            Names and edges in Hz, within which the PLI of single frequencies is
            averaged. ``None`` keeps the frequencies.
        debias : bool | float
            ``True`` subtracts :attr:`bias`. A number is subtracted in its place: the
            mean PLI of pairs across patients, say, from ``IntracranialStudy.chance``.

        Returns
        -------
        pli : ndarray, shape (n_offsets, n_channels, n_channels, n_freqs or n_bands)
            At ``[k, i, j]`` channel ``i`` is advanced by ``offsets[k]``; at
            ``[k, j, i]`` it is the other. A pair's summary is the mean of the two.
            With no options this is a read-only view.
        """
        values = self._in_bands(self._values, bands)
        if not isinstance(debias, bool | np.bool_):
            return values - check_fraction("debias", debias)
        if debias:
            return values - self._in_bands(self.bias, bands)[:, np.newaxis, np.newaxis]
        values = values.view()
        values.flags.writeable = bands is not None
        return values

    def pick(self, picks: Picks) -> Self:
        """Keep some channels, in place, as MNE's ``pick`` does.

        Parameters
        ----------
        picks : str | array-like | slice
            Names, types or indices, in the order wanted.

        Returns
        -------
        self : OffsetPLI
            Call ``copy`` first to keep the whole.
        """
        rows = self._picked_rows(picks)
        self._values = self._values[:, rows[:, np.newaxis], rows]
        self.info = mne.pick_info(self.info, rows, verbose="error")
        return self

    def to_data_frame(
        self, *, pairs: Pairs | None = None, bands: Bands | None = None
    ) -> pd.DataFrame:
        """Return one row for each pair, offset and frequency or band.

        Parameters
        ----------
        pairs : pandas.DataFrame | list of tuple of str | None
            Pairs of names. ``None`` is every pair once.
        bands : dict | None
            As in :meth:`get_data`.

        Returns
        -------
        table : pandas.DataFrame
            ``ch1, ch2, distance_mm, offset_ms``, ``freq_hz`` or ``band``, then
            ``pli_ch1`` and ``pli_ch2`` with that channel advanced, their mean
            ``pli``, and ``bias``, which is not subtracted.
        """
        table = pair_table(self.info, pairs)
        first, second = pair_rows(table, self.ch_names)
        values = self.get_data(bands=bands)
        ahead, behind = (
            values[:, i, j].swapaxes(0, 1).ravel()
            for i, j in ((first, second), (second, first))
        )
        key, labels = ("freq_hz", self.freqs) if bands is None else ("band", [*bands])
        grid = pd.DataFrame(
            {
                "offset_ms": np.repeat(1e3 * self.offsets_s, len(labels)),
                key: np.tile(labels, len(self.offsets)),
            }
        )
        return table.merge(grid, how="cross").assign(
            pli_ch1=ahead,
            pli_ch2=behind,
            pli=(ahead + behind) / 2,
            bias=np.tile(self._in_bands(self.bias, bands).ravel(), len(table)),
        )

    def to_connectivity(
        self, offset: int, *, pairs: Pairs | None = None
    ) -> SpectralConnectivity:
        """Export the biased PLI at one offset to mne-connectivity.

        Parameters
        ----------
        offset : int
            One of :attr:`offsets_samples`. Each pair's first channel is advanced.
        pairs : pandas.DataFrame | list of tuple of str | None
            ``None`` is the full matrix.

        Returns
        -------
        connectivity : mne_connectivity.SpectralConnectivity
            With ``method="pli"``.
        """
        from mne_connectivity import SpectralConnectivity

        if offset not in self.offsets.tolist():
            raise ValueError(
                f"offset must be one of {self.offsets.tolist()}, got {offset!r}."
            )
        row, size = self.offsets.tolist().index(offset), len(self.ch_names)
        if pairs is None:
            first, second = np.divmod(np.arange(size**2), size)
        else:
            first, second = pair_rows(pairs, self.ch_names)
        return SpectralConnectivity(
            self._values[row, first, second],
            freqs=self.freqs.copy(),
            n_nodes=size,
            names=self.ch_names,
            indices=(first.astype(np.int64), second.astype(np.int64)),
            method="pli",
            spec_method=self.settings["mode"],
            n_epochs_used=int(self.nave[row]),
        )

    def describe(self) -> list[str]:
        """Return the result in a few plain sentences.

        Returns
        -------
        sentences : list of str
            What was computed, and its highest value.
        """
        first, second, row, value = self._highest()
        return [
            f"PLI at {self._rows()['Offsets']}, of {self._extent(self.nave.max())}.",
            f"Averaged over frequencies and debiased, it is highest at {value:.2f}, "
            f"with {first} advanced by {1e3 * self.offsets_s[row]:.3g} ms on {second}.",
            "A pair that is high at a small offset and low at 0 is at zero lag; this "
            "does not rule out volume conduction.",
        ]

    @fill_doc
    def plot(self, *, axes: AxesLike = None, show: bool = True) -> Figure:
        """Plot the pair of highest debiased PLI, as :meth:`plot_offsets` does.

        Parameters
        ----------
        axes : list of matplotlib.axes.Axes | None
            Two to draw in. ``None`` makes a new figure.
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The curve and the map.
        """
        return self.plot_offsets([self._highest()[:2]], axes=axes, show=show)

    @fill_doc
    def plot_offsets(
        self, pairs: Pairs, *, axes: AxesLike = None, show: bool = True
    ) -> Figure:
        """Plot debiased PLI against offset, and against offset and frequency.

        Parameters
        ----------
        pairs : pandas.DataFrame | list of tuple of str
            Pairs of names, which are averaged. The first channel is advanced.
        axes : list of matplotlib.axes.Axes | None
            Two to draw in. ``None`` makes a new figure.
        %(show)s

        Returns
        -------
        figure : matplotlib.figure.Figure
            The curve and the map.
        """
        from mne_zerolag.viz._offsets import plot_offset_pli

        table, values = pair_table(self.info, pairs), self.get_pairs(pairs)
        times, rows = np.unique(self.offsets_s, return_index=True)
        mean = values.mean(axis=0)[rows] if len(table) else None
        title = f"Mean of {len(table)} pairs"
        if len(table) == 1:
            title = f"{table['ch1'][0]} with {table['ch2'][0]}"
        return plot_offset_pli(times, self.freqs, mean, title, axes, show)

    def get_pairs(self, pairs: Pairs) -> np.ndarray:
        """Return the debiased PLI of some pairs, the first channel of each advanced.

        Parameters
        ----------
        pairs : pandas.DataFrame | list of tuple of str
            Pairs of names.

        Returns
        -------
        pli : ndarray, shape (n_pairs, n_offsets, n_freqs)
            With :attr:`bias` subtracted.
        """
        first, second = pair_rows(pairs, self.ch_names)
        return self._values[:, first, second].swapaxes(0, 1) - self.bias

    def _highest(self) -> tuple[str, str, int, float]:
        """Return the channels, the offset's row and the value of the highest mean."""
        bias = self.bias.mean(axis=-1)[:, np.newaxis, np.newaxis]
        means = self._values.mean(axis=-1) - bias
        means[:, *np.diag_indices(len(self.ch_names))] = -np.inf
        row, first, second = np.unravel_index(means.argmax(), means.shape)
        return self.ch_names[first], self.ch_names[second], int(row), means.max()

    def _in_bands(self, values: np.ndarray, bands: Bands | None) -> np.ndarray:
        if bands is None:
            return values
        rows = [np.flatnonzero(mask) for mask in band_masks(self.freqs, bands)]
        return np.stack([values[..., r[0] : r[-1] + 1].mean(-1) for r in rows], -1)

    def _rows(self) -> dict[str, str]:
        low, high = 1e3 * self.offsets_s.min(), 1e3 * self.offsets_s.max()
        offsets = f"{len(self.offsets)} offsets from {low:.3g} to {high:.3g} ms"
        return {"Offsets": offsets} | self._summary(int(self.nave.max()))
