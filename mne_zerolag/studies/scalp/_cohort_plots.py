"""The drawings of a scalp cohort."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CohortPlots:
    """The ``plot_*`` methods of ``ScalpCohort``."""

    def plot_phase_shares(self: Any, *, show: bool = True) -> Figure:
        """Plot each subject's shares of IH and AP pairs in each class.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Figs. 1j and 2k.
        """
        from mne_zerolag.viz._directions import plot_shares

        return plot_shares(self, show)

    def plot_subject_phases(self: Any, *, show: bool = True) -> Figure:
        """Plot one IH and one AP pair in all subjects, and all pairs in a few.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 1h-i and k-l.
        """
        from mne_zerolag.viz._directions import plot_subjects

        return plot_subjects(self, show)

    def plot_mean_phases(self: Any, *, show: bool = True) -> Figure:
        """Plot the mean phase of IH and AP pairs, and how close it is to zero lag.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 1m-p.
        """
        from mne_zerolag.viz._directions import plot_mean_phases

        return plot_mean_phases(self, show)

    def plot_polar(
        self: Any, synchrony: str = "antiphase", *, show: bool = True
    ) -> Figure:
        """Plot the share of subjects at zero lag by orientation and distance.

        Parameters
        ----------
        synchrony : "in-phase" | "antiphase" | "lagged"
            The class to count.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 3.
        """
        from mne_zerolag.viz._orientation import plot_polar

        return plot_polar(self, synchrony, show)

    def plot_threshold_sweep(self: Any, *, show: bool = True) -> Figure:
        """Plot how the pairs above the shuffles depend on the threshold.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's supplementary sweep.
        """
        from mne_zerolag.viz._distance import plot_sweep

        return plot_sweep(self, show)

    def plot_phase_by_distance(self: Any, *, show: bool = True) -> Figure:
        """Plot the mean phase of all pairs by frequency and distance.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 4, left, with the distribution of distances.
        """
        from mne_zerolag.viz._distance import plot_phase_by_distance

        return plot_phase_by_distance(self, show)

    def plot_clusters(self: Any, n_clusters: int = 6, *, show: bool = True) -> Figure:
        """Plot clusters of pairs whose phase runs alike over frequency.

        Parameters
        ----------
        n_clusters : int
            As in :meth:`clusters`.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 4, right.
        """
        from mne_zerolag.viz._distance import plot_clusters

        return plot_clusters(self, n_clusters, show)

    def plot_selected_pairs(
        self: Any, frequency: float, *, show: bool = True
    ) -> Figure:
        """Plot the distance-dependent threshold and the pairs that pass it.

        Parameters
        ----------
        frequency : float
            One of ``settings["frequencies"]``, in Hz.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 5.
        """
        from mne_zerolag.viz._distance import plot_selected

        return plot_selected(self, frequency, show)

    def plot_orientation_index(self: Any, *, show: bool = True) -> Figure:
        """Plot the orientation index of the selected pairs.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 6.
        """
        from mne_zerolag.viz._orientation import plot_orientation_index

        return plot_orientation_index(self, show)

    def plot_zero_lag_index(
        self: Any, frequency: float, *, show: bool = True
    ) -> Figure:
        """Map the zero-lag index from each probe, beside the shuffles'.

        Parameters
        ----------
        frequency : float
            One of ``settings["frequencies"]``, in Hz.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 7.
        """
        from mne_zerolag.viz._index_maps import plot_index_maps

        return plot_index_maps(self, frequency, show)

    def plot_spatial_scales(self: Any, *, show: bool = True) -> Figure:
        """Compare references from the finest Laplacian to the average.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 8.
        """
        from mne_zerolag.viz._orientation import plot_scales

        return plot_scales(self, show)
