"""The drawings of one recording's scalp study."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mne_zerolag.sensors._pairs import pair_rows
from mne_zerolag.spectral._cross_spectra import powers, to_coherency
from mne_zerolag.studies.scalp._measures import (
    MOST_HEADS,
    SIGNALS,
    default_probes,
    pair_classes,
)
from mne_zerolag.utils._arguments import check_option
from mne_zerolag.utils._docs import fill_doc

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_zerolag.viz._style import AxesLike, FigureLike


class StudyPlots:
    """The ``plot`` methods of ``ScalpStudy``."""

    @fill_doc
    def plot(self: Any, *, fig: FigureLike = None, show: bool = True) -> Figure:
        """Plot the couplings found or, if there are none, the connectome's strongest.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        if self.couplings is not None and len(self.couplings):
            return self.couplings.plot(fig=fig, show=show)
        if self.connectome is None:
            return self.test.plot_pairs(fig=fig, show=show)
        from mne_zerolag.viz._style import new_figure

        axes = None if fig is None else new_figure((0, 0), fig).add_subplot()
        return self.connectome.plot_brain(axes=axes, show=show)

    @fill_doc
    def plot_pair(
        self: Any, signal: str = "recorded", *, axes: AxesLike = None, show: bool = True
    ) -> Figure:
        """Plot the power, coherence and phase of PO7 and PO8, or the longest IH pair.

        Parameters
        ----------
        signal : "recorded" | "simulated" | "surrogate"
            As in :meth:`plot_phase`. The recording has 95% bootstrap intervals.
        axes : list of matplotlib.axes.Axes | None
            Three to draw in. ``None`` makes a new figure.
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Figs. 1a-c and 2a-c, and Supp. 1a-c.

        See Also
        --------
        ZeroLagBootstrap.plot : The same for any pair.
        """
        from mne_zerolag.connectivity._zerolag import draw_pair

        check_option("signal", signal, SIGNALS)
        con, example = self.connectivity, self.example
        if example is None:
            raise ValueError(
                "This study has no example pair, which takes an interhemispheric pair "
                "and two epochs. Use compute_zerolag(..., average=False).bootstrap()."
            )
        rows = np.concatenate(pair_rows([example["pair"]], con.ch_names))
        psd, coherency, bounds = con.psd[rows], con.coherency[tuple(rows)], example
        if signal != "recorded":
            if (csd := self._paper()[0].get(f"{signal}_pair")) is None:
                raise ValueError(
                    f"This file is from a release that kept no {signal} pair. Repeat "
                    "the analysis to draw it."
                )
            psd, coherency, bounds = powers(csd).T, to_coherency(csd)[:, 0, 1], {}
        return draw_pair(con, example["pair"], psd, coherency, bounds, axes, show)

    @fill_doc
    def plot_phase(
        self: Any, signal: str = "recorded", *, axes: AxesLike = None, show: bool = True
    ) -> Figure:
        """Plot the phase of IH and AP pairs against frequency, and the pairs.

        Parameters
        ----------
        signal : "recorded" | "simulated" | "surrogate"
            As in :meth:`phase_shares`; of the surrogates, the first.
        axes : array of matplotlib.axes.Axes | None
            Two by two to draw in. ``None`` makes a new figure.
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Figs. 1d-g and 2d-g, and Supp. 1d-g.
        """
        from mne_zerolag.viz._phase import plot_directions

        check_option("signal", signal, SIGNALS)
        con, pairs = self.connectivity, self._paper()[0]["pairs"]
        phases = self._paper()[0].get(f"{signal}_phase")
        if phases is None:
            phases = np.angle(con.coherency[pair_rows(pairs, con.ch_names)])
        return plot_directions(
            con.info, con.freqs, pairs, phases, self.mended_channels, axes, show
        )

    @fill_doc
    def plot_shuffles(
        self: Any, *, fig: FigureLike = None, show: bool = True
    ) -> Figure:
        """Plot the classes of IH and AP pairs over the source shuffles.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 2h-j, with the recording's shares marked.
        """
        from mne_zerolag.viz._phase import plot_shuffles

        table = pair_classes(self._paper()[0])
        first = table[(table["signal"] == "surrogate") & (table["draw"] < MOST_HEADS)]
        classes = {f"Shuffle {1 + draw}": own for draw, own in first.groupby("draw")}
        return plot_shuffles(
            self.connectivity.info, self.phase_shares(), classes, fig, show
        )

    @fill_doc
    def plot_leadfield(
        self: Any,
        probes: Sequence[str] | None = None,
        *,
        fig: FigureLike = None,
        show: bool = True,
    ) -> Figure:
        """Plot leadfield correlations: what even, independent sources would give.

        Parameters
        ----------
        probes : list of str | None
            Channels to map them from. ``None`` is the paper's nine.
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 10d-e.
        """
        from mne_zerolag.viz._head_checks import plot_leadfield

        info = self.connectivity.info
        probes = default_probes(info) if probes is None else probes
        return plot_leadfield(
            info,
            self._paper()[1]["correlation"],
            probes,
            self._paper()[0]["pairs"],
            fig,
            show,
        )

    @fill_doc
    def plot_coregistration(
        self: Any, *, axes: AxesLike = None, show: bool = True
    ) -> Figure:
        """Plot electrodes, sources and scalp as the head model has them.

        Parameters
        ----------
        axes : list of matplotlib.axes.Axes | None
            Three to draw in. ``None`` makes a new figure.
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 10a-c.
        """
        from mne_zerolag.viz._head_checks import plot_coregistration

        return plot_coregistration(self._paper()[1], axes, show)

    @fill_doc
    def plot_signals(self: Any, *, fig: FigureLike = None, show: bool = True) -> Figure:
        """Plot the first epoch as recorded, simulated and shuffled.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 10f-i.
        """
        from mne_zerolag.viz._head_checks import plot_signals

        info = self.connectivity.info
        names = default_probes(info)[:3]
        recorded, simulated, surrogate = signals = self._paper()[1]["signals"]
        fit = np.corrcoef(recorded.ravel(), simulated.ravel())[0, 1]
        gain = recorded.std() / surrogate.std()
        return plot_signals(info, signals, names, fit, gain, fig, show)
