"""Interhemispheric against anteroposterior pairs, over subjects."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from mne_zerolag.connectivity._phase import (
    ANTIPHASE,
    IN_PHASE,
    UNDETERMINED,
    classify_dominant,
)
from mne_zerolag.sensors._pairs import pair_rows
from mne_zerolag.viz._phase import DIRECTION_NAMES, class_legend, draw_phases
from mne_zerolag.viz._style import LABEL_COLOURS, finish, new_figure, plain
from mne_zerolag.viz._topomaps import Cap, label_row, phase_scale

if TYPE_CHECKING:
    from mne_zerolag.studies.scalp._cohort_result import ScalpCohort

_CLASSES = (IN_PHASE, ANTIPHASE, UNDETERMINED)
_MOST_HEADS = 8


def plot_shares(cohort: "ScalpCohort", show: bool) -> Figure:
    """Draw each subject's IH and AP share as a line, for each class and signal."""
    fig, shares = new_figure((10, 3.6)), cohort.phase_shares()
    axes = fig.subplots(1, 3, sharey=True)
    for ax, (signal, own) in zip(
        axes, shares.groupby("signal", sort=False), strict=True
    ):
        for place, label in enumerate(_CLASSES):
            wide = own.pivot(index="direction", columns="subject", values=label).loc[
                ["IH", "AP"]
            ]
            ends = [3 * place, 3 * place + 1.4]
            ax.plot(
                ends, wide, ".-", color=LABEL_COLOURS[label], alpha=0.4, linewidth=0.7
            )
            ax.plot(ends, wide.mean(axis=1), "_", color="black", markersize=18, mew=2)
        ax.set_xticks([3 * p + e for p in range(3) for e in (0, 1.4)], ["IH", "AP"] * 3)
        ax.set(title=str(signal).capitalize(), xlim=(-0.9, 8.3), ylim=(-0.03, 1.03))
    axes[0].set_ylabel("Share of pairs")
    class_legend(fig)
    return finish(fig, show)


def plot_subjects(cohort: "ScalpCohort", show: bool) -> Figure:
    """Draw C3-C4 and Fz-Pz in all subjects, and the classes of all pairs in a few."""
    pairs, phases = cohort._phases["pairs"], cohort._phases["directions"]
    names, cap = list(cohort.subjects["subject"][:_MOST_HEADS]), Cap(cohort.info)
    fig = new_figure((11, 6.6))
    above, below = fig.subfigures(2, 1, height_ratios=[1, 1.1], squeeze=False)[:, 0]
    lines, heads = above.subplots(1, 2), below.subplots(2, len(names), squeeze=False)
    for row, (direction, usual) in enumerate({"IH": "C3", "AP": "Fz"}.items()):
        own = pairs[pairs["direction"] == direction].sort_values("distance_mm")
        if len(own):
            named = own.index[own["ch1"] == usual]
            chosen = named[0] if len(named) else own.index[len(own) // 2]
            known = phases[~np.isnan(phases[:, chosen, 0]), chosen]
            draw_phases(lines[row], cohort.freqs, known)
            pair = plain("–".join(pairs.loc[chosen, ["ch1", "ch2"]]))
            lines[row].set_title(f"{pair} ({direction}), a line for each recording")
        for ax, name, subject in zip(heads[row], names, phases, strict=False):
            present = own[~np.isnan(subject[own.index, 0])]
            labels = classify_dominant(subject[present.index])
            cap.pairs(ax, present, [LABEL_COLOURS[label] for label in labels])
            if row == 0:
                ax.set_title(
                    plain(name if len(name) < 17 else f"…{name[-15:]}"),
                    fontsize="small",
                )
        label_row(heads[row, 0], direction)
    class_legend(fig)
    return finish(fig, show)


def plot_mean_phases(cohort: "ScalpCohort", show: bool) -> Figure:
    """Draw the mean phases on the head, and the lag bounds of those at zero lag."""
    fig, cap, scale = new_figure((9, 6)), Cap(cohort.info), phase_scale()
    table, axes = cohort.mean_phases(), fig.subplots(2, 2, height_ratios=[1.5, 1])
    for (above, below), (direction, name) in zip(
        axes.T, DIRECTION_NAMES.items(), strict=True
    ):
        own = table[table["direction"] == direction].dropna(subset="phase_rad")
        cap.pairs(above, own, scale.to_rgba(own["phase_rad"].to_numpy()))
        above.set_title(name)
        found = [own[own["synchrony"] == label] for label in _CLASSES[:2]]
        colours = [LABEL_COLOURS[label] for label in _CLASSES[:2]]
        for pairs, colour in zip(found, colours, strict=True):
            ends = np.concatenate(pair_rows(pairs, cap.ch_names))
            above.plot(*cap.flat[ends].T, "o", color=colour, markersize=6, zorder=4)
        bounds = [pairs["lag_bound_samples"] for pairs in found]
        below.hist(bounds, np.linspace(0, 1, 21), stacked=True, color=colours)
        below.yaxis.get_major_locator().set_params(integer=True)
        title = f"{sum(map(len, found))} of {len(own)} pairs are at zero lag"
        below.set(
            title=title,
            xlabel="Largest lag in the 95% interval (samples)",
            ylabel="Pairs",
        )
    fig.colorbar(scale, ax=axes[0], label="Mean phase (rad)", shrink=0.9)
    class_legend(fig, _CLASSES[:2])
    return finish(fig, show)
