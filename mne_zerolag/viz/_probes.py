"""Maps of one channel's coupling with all the others."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from mne_zerolag.connectivity._phase import PARTS
from mne_zerolag.sensors._channels import rows_by_name
from mne_zerolag.utils._arguments import check_fraction, check_option
from mne_zerolag.viz._style import ANTIPHASE, GREY, IN_PHASE, finish, new_figure, plain
from mne_zerolag.viz._topomaps import Cap, colour_scale, label_row, phase_scale

if TYPE_CHECKING:
    from mne_zerolag.connectivity._zerolag import ZeroLagConnectivity
    from mne_zerolag.surrogates._result import SurrogateTest

STATISTIC_NAMES = {
    "real": "Real coherency",
    "imaginary": "Imaginary coherency",
    "coherence": "Coherence",
}
_MOST_LINES = 60


def _as_list(probes: str | Sequence[str]) -> list[str]:
    names = [probes] if isinstance(probes, str) else list(probes)
    if not names:
        raise ValueError("There is no probe to map. Name at least one channel.")
    return names


def plot_probes(
    con: "ZeroLagConnectivity",
    probes: str | Sequence[str],
    band: Sequence[float],
    measure: str,
    show: bool,
) -> Figure:
    """Draw a map for each probe, of one part of a band's coherency."""
    check_option("measure", measure, ["phase", *STATISTIC_NAMES])
    probes = _as_list(probes)
    rows = rows_by_name(probes, con.ch_names, "this result")
    values = con.band_coherency({"band": band})[rows, :, 0]
    values = values if measure == "phase" else PARTS[measure](values)
    scale = colour_scale(1, "viridis", 0) if measure == "coherence" else colour_scale(1)
    scale = phase_scale() if measure == "phase" else scale
    fig, cap = new_figure((1.4 + 2.6 * len(probes), 3.1)), Cap(con.info)
    axes = fig.subplots(1, len(probes), squeeze=False)[0]
    for ax, probe, row in zip(axes, probes, values, strict=True):
        cap.map(ax, row, scale, probe)
        ax.set_title(f"{plain(probe)}, {band[0]:g}–{band[1]:g} Hz")
    label = STATISTIC_NAMES.get(measure, "The probe's lead (rad)")
    fig.colorbar(scale, ax=list(axes), label=label, shrink=0.8)
    return finish(fig, show)


def plot_test_probes(
    test: "SurrogateTest", probes: str | Sequence[str], band: str | None, show: bool
) -> Figure:
    """Draw recorded, expected and their difference, in a column for each probe."""
    band = min(test.bands, key=test.band_p_values.__getitem__) if band is None else band
    check_option("band", band, test.bands)
    probes, column = _as_list(probes), list(test.bands).index(band)
    rows = rows_by_name(probes, test.ch_names, "this result")
    excess, alpha = test.excess[rows, :, column], test.settings["alpha"]
    whole, fine = colour_scale(1), colour_scale(max(np.abs(excess).max(), 0.1))
    fig, cap = new_figure((2.2 + 1.75 * len(probes), 5.8)), Cap(test.info)
    axes = fig.subplots(3, len(probes), squeeze=False)
    for place, (probe, row) in enumerate(zip(probes, rows, strict=True)):
        cap.map(axes[0, place], test.observed[row, :, column], whole, probe)
        cap.map(axes[1, place], test.expected[row, :, column], whole, probe)
        significant = test.p_corrected[row, :, column] <= alpha
        cap.map(axes[2, place], excess[place], fine, probe, significant)
        axes[0, place].set_title(plain(probe))
    for ax, name in zip(
        axes[:, 0], ("Recorded", "Expected", "Difference"), strict=True
    ):
        label_row(ax, name)
    name = STATISTIC_NAMES[test.settings["statistic"]]
    fig.colorbar(whole, ax=axes[:2], label=name, shrink=0.8, aspect=25)
    fig.colorbar(fine, ax=axes[2], label="Excess", shrink=0.9, aspect=14)
    fig.suptitle("{}, {:g}–{:g} Hz".format(plain(band), *test.bands[band]))
    return finish(fig, show)


def plot_test_pairs(test: "SurrogateTest", alpha: float | None, show: bool) -> Figure:
    """Draw each band's significant pairs, above recorded against expected values."""
    alpha = test.settings["alpha"] if alpha is None else check_fraction("alpha", alpha)
    table, cap = test.to_data_frame(), Cap(test.info)
    table["colour"] = np.where(table["excess"] > 0, IN_PHASE, ANTIPHASE)
    fig = new_figure((max(2.6 * len(test.bands), 3.4), 5.6))
    axes = fig.subplots(2, len(test.bands), squeeze=False)
    for (above, below), band in zip(axes.T, test.bands, strict=True):
        own = table[table["band"] == band]
        found = own[own["p_corrected"] <= alpha]
        shown = found.iloc[np.argsort(found["excess"].abs().to_numpy())[-_MOST_LINES:]]
        cap.pairs(above, shown, list(shown["colour"]))
        count = f"{len(found)} significant pair{'s' * (len(found) != 1)}"
        cut = f"\n(largest {len(shown)} drawn)" if len(shown) < len(found) else "\n"
        above.set_title(f"{plain(band)}: {count}{cut}", fontsize="medium")
        below.axline((0, 0), slope=1, color="black", linewidth=0.6)
        below.plot(own["expected"], own["observed"], ".", color=GREY, markersize=2)
        for colour, side in found.groupby("colour"):
            below.plot(
                side["expected"], side["observed"], ".", color=colour, markersize=3
            )
        below.set(xlim=(-1, 1), ylim=(-1, 1), xlabel="Expected", aspect="equal")
        below.set(xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    axes[1, 0].set_ylabel(
        f"Recorded {STATISTIC_NAMES[test.settings['statistic']].lower()}"
    )
    return finish(fig, show)
