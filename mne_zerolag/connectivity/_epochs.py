"""Spectra kept epoch by epoch, for selection and resampling."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import mne
import numpy as np
import pandas as pd

from mne_zerolag.connectivity._phase import (
    PARTS,
    circular_mean,
    classify_interval,
    wrap,
    zero_lag_index,
)
from mne_zerolag.connectivity._spectral_result import SpectralResult
from mne_zerolag.connectivity._zerolag import (
    ZeroLagConnectivity,
    draw_pair,
    from_cross_spectra,
)
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._channels import Picks, rows_by_name
from mne_zerolag.sensors._pairs import Pairs, pair_rows, pair_table
from mne_zerolag.sensors._references import Reference, reference_to_state
from mne_zerolag.spectral._bands import band_masks
from mne_zerolag.spectral._cross_spectra import add_products
from mne_zerolag.spectral._tapers import check_enough_estimates
from mne_zerolag.utils._arguments import (
    Rng,
    check_count,
    check_fraction,
    check_option,
    resolve_seed,
)
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._html import html_table
from mne_zerolag.utils._limits import require_memory

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_zerolag.viz._style import AxesLike


@dataclass(eq=False, repr=False)
class EpochsZeroLag(SpectralResult, StoredResult):
    """Spectra of single epochs, from ``compute_zerolag(..., average=False)``.

    Index it as you would Epochs: ``result["left"]``, ``result[:50]`` or
    ``result["rt < 0.4"]``.

    Attributes
    ----------
    coefficients : ndarray of complex, shape (n_freqs, n_channels, n_epochs, n_tapers)
        Tapered Fourier coefficients. An epoch's cross-spectrum is the sum over
        tapers of ``x_i * conj(x_j)``.
    freqs : ndarray, shape (n_freqs,)
        Frequencies in Hz.
    info : mne.Info
        The channels.
    events : ndarray of int, shape (n_epochs, 3)
        As in Epochs.
    event_id : dict
        As in Epochs.
    metadata : pandas.DataFrame | None
        As in Epochs.
    settings : dict
        The options that gave this result.
    """

    coefficients: np.ndarray
    freqs: np.ndarray
    info: mne.Info
    events: np.ndarray
    event_id: dict[str, int]
    metadata: pd.DataFrame | None
    settings: dict[str, Any]

    def __len__(self) -> int:
        return len(self.events)

    def __getitem__(self, item: Any) -> EpochsZeroLag:
        rows = self._select(item)
        events = self.events[rows]
        return EpochsZeroLag(
            self.coefficients[:, :, rows],
            self.freqs.copy(),
            self.info.copy(),
            events,
            {
                name: code
                for name, code in self.event_id.items()
                if code in events[:, 2]
            },
            None if self.metadata is None else self.metadata.iloc[rows].copy(),
            dict(self.settings),
        )

    def average(self) -> ZeroLagConnectivity:
        """Average the cross-spectra over epochs and normalise them.

        Returns
        -------
        connectivity : ZeroLagConnectivity
            What :func:`compute_zerolag` gives for these epochs.
        """
        n_freqs, n_channels, n_epochs, n_tapers = self.coefficients.shape
        check_enough_estimates(n_epochs, n_tapers)
        csd = np.zeros((n_freqs, n_channels, n_channels), dtype=complex)
        add_products(csd, self.coefficients)
        csd /= n_epochs
        return from_cross_spectra(csd, self.freqs, self.info, n_epochs, self.settings)

    def bootstrap(
        self, n_resamples: int = 1000, *, rng: Rng = None
    ) -> ZeroLagBootstrap:
        """Resample the epochs with replacement.

        Of epochs that overlap, a resample draws only as many as share no samples.

        Parameters
        ----------
        n_resamples : int
            How many resamples to draw.
        rng : int | numpy.random.Generator | None
            The seed.

        Returns
        -------
        bootstrap : ZeroLagBootstrap
            Gives resampled coherency and intervals for the pairs asked for.
        """
        n_resamples = check_count("n_resamples", n_resamples, minimum=2)
        n_drawn = round(len(self) * self.settings.get("distinct_share", 1))
        if n_drawn < 2:
            raise ValueError(
                f"A bootstrap needs at least 2 epochs without overlap, got {n_drawn}."
            )
        require_memory(
            16 * n_resamples * len(self), f"{n_resamples} resamples", "Ask for fewer"
        )
        seed = resolve_seed(rng)
        counts = np.random.default_rng(seed).multinomial(
            n_drawn, np.full(len(self), 1 / len(self)), size=n_resamples
        )
        return ZeroLagBootstrap(replace(self), counts, self.settings | {"seed": seed})

    def get_csd(self, pairs: Pairs) -> np.ndarray:
        """Return each epoch's cross-spectrum for some pairs.

        Parameters
        ----------
        pairs : pandas.DataFrame | list of tuple of str
            From :func:`make_pairs`, or pairs of names.

        Returns
        -------
        csd : ndarray of complex, shape (n_epochs, n_pairs, n_freqs)
            Cross-spectral density.
        """
        first, second = pair_rows(pairs, self.ch_names)
        shape = (len(self), len(first), len(self.freqs))
        require_memory(
            16 * np.prod(shape, dtype=float), f"{len(first)} pairs", "Ask for fewer"
        )
        csd = np.empty(shape, dtype=complex)
        for column, (one, other) in enumerate(zip(first, second, strict=True)):
            csd[:, column] = np.vecdot(
                self.coefficients[:, other], self.coefficients[:, one]
            ).T
        return csd

    def zero_lag_index(self, probe: str, band: Sequence[float]) -> np.ndarray:
        """Return the zero-lag index of the epochs' phases, from a probe channel.

        Parameters
        ----------
        probe : str
            The channel.
        band : tuple of float
            Edges in Hz. Each epoch gives the phase of its cross-spectrum in the band.

        Returns
        -------
        index : ndarray, shape (n_channels,)
            As from :func:`zero_lag_index`.
        """
        (row,) = rows_by_name([probe], self.ch_names, "this result")
        (mask,) = band_masks(self.freqs, {"band": band})
        csd = sum(
            np.vecdot(self.coefficients[index], self.coefficients[index, row])
            for index in np.flatnonzero(mask)
        )
        return zero_lag_index(np.where(csd == 0, np.nan, np.angle(csd)))

    def pick(self, picks: Picks) -> Self:
        """Keep some channels, in place, as MNE's ``pick`` does.

        Parameters
        ----------
        picks : str | array-like | slice
            Names, types or indices, in the order wanted.

        Returns
        -------
        self : EpochsZeroLag
            Call ``copy`` first to keep the whole.
        """
        rows = self._picked_rows(picks)
        self.coefficients = self.coefficients[:, rows]
        self.info = mne.pick_info(self.info, rows, verbose="error")
        return self

    def with_reference(self, reference: Reference) -> EpochsZeroLag:
        """Return the result under another reference, without the recording.

        Parameters
        ----------
        reference : "average" | "scd" | Laplacian
            Formed over the channels that this result holds.

        Returns
        -------
        epochs : EpochsZeroLag
            A new result.
        """
        operator = self._rereferencing(reference)
        result = self[:]
        for values in result.coefficients:
            values[:] = np.tensordot(operator, values, axes=1)
        result.settings["reference"] = reference_to_state(reference)
        return result

    def describe(self) -> list[str]:
        """Return the result in a few plain sentences.

        Returns
        -------
        sentences : list of str
            What is kept, and how to go on.
        """
        return [
            f"Single-epoch spectra of {self._extent(len(self))}.",
            f"Epochs by event: {self._rows()['Events'][1:-1]}.",
            "average() gives the coherency, and bootstrap() its intervals.",
        ]

    def to_data_frame(self, *, pairs: Pairs | None = None) -> pd.DataFrame:
        """Return one row for each pair and frequency, averaged over the epochs.

        Parameters
        ----------
        pairs : pandas.DataFrame | list of tuple of str | None
            From :func:`make_pairs`, or pairs of names. ``None`` is every pair once.

        Returns
        -------
        table : pandas.DataFrame
            As from :meth:`ZeroLagConnectivity.to_data_frame`. :meth:`get_csd` gives
            single epochs.
        """
        return self.average().to_data_frame(pairs=pairs)

    @fill_doc
    def plot(self, *, axes: AxesLike = None, show: bool = True) -> Figure:
        """Plot the real coherency of all pairs, averaged over the epochs.

        Parameters
        ----------
        %(axes)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            As from :meth:`ZeroLagConnectivity.plot`.
        """
        return self.average().plot(axes=axes, show=show)

    def _select(self, item: Any) -> np.ndarray:
        """Let one-sample Epochs that hold their own index do the selecting."""
        index = np.arange(len(self), dtype=float).reshape(-1, 1, 1)
        if not isinstance(item, str) and np.asarray(item).dtype.kind not in "US":
            rows = np.atleast_1d(np.arange(len(self))[item])
        else:
            events = self.events.copy()
            events[:, 0] = np.arange(len(self))
            stand_in = mne.EpochsArray(
                index,
                mne.create_info(1, 1.0),
                events,
                event_id=self.event_id,
                metadata=None if self.metadata is None else self.metadata.copy(),
                on_missing="ignore",
                verbose="error",
            )
            with mne.use_log_level("error"):
                rows = stand_in[item].events[:, 0]
        if len(rows) == 0:
            raise ValueError(f"No epoch matches {item!r}. Widen the selection.")
        return rows

    def _rows(self) -> dict[str, str]:
        counts = (
            f"{name}: {(self.events[:, 2] == code).sum()}"
            for name, code in self.event_id.items()
        )
        return self._summary(len(self)) | {"Events": f"({', '.join(counts)})"}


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

    def describe(self) -> list[str]:
        """Return the result in a few plain sentences.

        Returns
        -------
        sentences : list of str
            What was resampled, and how to go on.
        """
        return [
            f"{len(self)} resamples of {self.epochs._extent(len(self.epochs))}.",
            "interval() gives bounds of the phase and coherence of any pairs.",
        ]

    def to_data_frame(
        self, *, pairs: Pairs | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Return one row for each pair and frequency, with intervals.

        Parameters
        ----------
        pairs : pandas.DataFrame | list of tuple of str | None
            As in :meth:`get_data`. All pairs of a large cap take minutes.
        level : float
            As in :meth:`interval`.

        Returns
        -------
        table : pandas.DataFrame
            ``ch1, ch2, distance_mm, freq_hz``; ``coherence`` with ``coherence_low``
            and ``coherence_high``; ``phase_rad`` with ``phase_low_rad`` and
            ``phase_high_rad``; and ``phase_class``, as in
            :meth:`ZeroLagConnectivity.classify_phase` but from these intervals.
        """
        columns = ["ch1", "ch2", "distance_mm", "freq_hz", "coherence", "phase_rad"]
        table = self.epochs.to_data_frame(pairs=pairs)[columns]
        coherence, phase = (
            self.interval(one, pairs, level=level).reshape(2, -1)
            for one in ("coherence", "phase")
        )
        # Near ±π the interval may lie a whole turn from the phase.
        off = table["phase_rad"].to_numpy() - phase.mean(axis=0)
        phase += off - wrap(off)
        return table.assign(
            coherence_low=coherence[0],
            coherence_high=coherence[1],
            phase_low_rad=phase[0],
            phase_high_rad=phase[1],
            phase_class=classify_interval(*phase),
        )

    @fill_doc
    def plot(
        self,
        pair: tuple[str, str] | None = None,
        *,
        axes: AxesLike = None,
        show: bool = True,
    ) -> Figure:
        """Plot a pair's power, and its coherence and phase with 95% intervals.

        Parameters
        ----------
        pair : tuple of str | None
            Two names. ``None`` is the pair of highest mean coherence.
        axes : list of matplotlib.axes.Axes | None
            Three to draw in. ``None`` makes a new figure.
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            Fig. 1a-c of O'Reilly et al. (2021).
        """
        con = self.epochs.average()
        if pair is None:
            means = np.triu(con.coherence.mean(axis=-1), 1)
            first, second = np.unravel_index(means.argmax(), means.shape)
            pair = self.ch_names[first], self.ch_names[second]
        rows = np.concatenate(pair_rows([pair], self.ch_names))
        bounds = {
            one: self.interval(one, [pair])[:, 0] for one in ("coherence", "phase")
        }
        coherency = con.coherency[tuple(rows)]
        return draw_pair(con, pair, con.psd[rows], coherency, bounds, axes, show)

    def _resample(self, csd: np.ndarray) -> np.ndarray:
        parts = csd.reshape(len(csd), -1).view(float)
        sums = self.counts.astype(float) @ parts
        return sums.view(complex).reshape(len(self), *csd.shape[1:])

    def __repr__(self) -> str:
        return f"<ZeroLagBootstrap | {len(self)} resamples of {self.epochs!r}>"

    def _repr_html_(self) -> str:
        rows = {"Resamples": len(self), "Of": self.epochs}
        return html_table(rows, "ZeroLagBootstrap")
