"""Every plot draws where it is told to, on results saved by the first release."""

import inspect
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mne_zerolag as zl
from mne_zerolag.viz._orientation import _Fan
from mne_zerolag.viz._topomaps import colour_scale

FILES = Path(__file__).parents[1] / "data" / "format1"
PAIR = [("C3", "C4")]
# The class, method, arguments and number of axes; no number means a whole figure.
PLOTS = [
    ("ZeroLagConnectivity", "plot", (), 1),
    ("ZeroLagConnectivity", "plot_topomap", (["C3", "C4"],), 2),
    ("ZeroLagConnectivity", "plot_phase", (PAIR,), 2),
    ("EpochsZeroLag", "plot", (), 1),
    ("ZeroLagBootstrap", "plot", (), 3),
    ("OffsetPLI", "plot", (), 2),
    ("SurrogateTest", "plot", (), None),
    ("SurrogateTest", "plot_topomap", ("C3",), None),
    ("GroupTest", "plot", (), None),
    ("ScalpStudy", "plot_pair", (), 3),
    ("ScalpStudy", "plot_phase", (), 4),
    ("ScalpStudy", "plot_shuffles", (), None),
    ("ScalpStudy", "plot_coregistration", (), 3),
    ("ScalpCohort", "plot_phase_shares", (), 3),
    ("ScalpCohort", "plot_subject_phases", (), None),
    ("ScalpCohort", "plot_polar", ("lagged",), None),
    ("ScalpCohort", "plot_threshold_sweep", (), 2),
    ("ScalpCohort", "plot_spatial_scales", (), None),
]


@cache
def saved(name):
    return zl.read_zerolag(FILES / f"{name}-zerolag.h5")


@pytest.mark.parametrize(("name", "method", "arguments", "count"), PLOTS)
def test_a_plot_keeps_to_the_part_that_it_is_given(name, method, arguments, count):
    fig = Figure()
    mine, theirs = fig.subfigures(1, 2)
    untouched = mine.subplots()
    where = {"fig": theirs} if count is None else {"axes": theirs.subplots(1, count)}
    assert getattr(saved(name), method)(*arguments, show=False, **where) is fig
    drawn = fig.axes[1:] if count is None else np.ravel(where["axes"])
    assert len(drawn) and all(ax.has_data() for ax in drawn)
    assert mine.axes == [untouched] and not untouched.has_data() and not fig.legends


def test_every_public_plot_takes_axes_or_a_figure():
    methods = {
        f"{name}.{member}": inspect.signature(method).parameters
        for name in zl.__all__
        if isinstance(getattr(zl, name), type)
        for member, method in inspect.getmembers(getattr(zl, name), inspect.isfunction)
        if member.startswith("plot")
    }
    assert len(methods) > 40
    assert not [name for name, own in methods.items() if not {"axes", "fig"} & set(own)]


def test_unfit_axes_and_figures_are_refused():
    fig = Figure()
    ax = fig.subplots()
    with pytest.raises(ValueError, match=r"needs 2 axes, got 1.*subplots\(1, 2\)"):
        saved("ZeroLagConnectivity").plot_phase(PAIR, axes=ax)
    with pytest.raises(ValueError, match="already has axes"):
        saved("SurrogateTest").plot(fig=fig)
    with pytest.raises(TypeError, match="Figure or SubFigure"):
        saved("SurrogateTest").plot(fig=ax)
    with pytest.raises(ValueError, match="Repeat the analysis"):
        saved("ScalpStudy").plot_pair("surrogate")


def test_a_polar_cell_is_the_mean_of_its_pairs():
    pairs = pd.DataFrame(
        {
            "distance_mm": [50, 55, 150, 150],
            "orientation_deg": [85, 95, 5, 175],
            "share": [0.2, 0.4, 0.6, 1.0],
        }
    )
    ax, scale = Figure().subplots(), colour_scale(1, "viridis", 0)
    _Fan(pairs).cells(ax, pairs, "share", scale)
    (cells,) = ax.collections

    def colour_at(*point):
        inside = [path.contains_point(point) for path in cells.get_paths()]
        return cells.get_facecolors()[inside.index(True)]

    assert colour_at(0, 60) == pytest.approx(scale.to_rgba(0.3), abs=0.01)
    for end in (-140, 140):
        assert colour_at(end, 5) == pytest.approx(scale.to_rgba(0.8), abs=0.01)
    assert len(set(colour_at(0, 140)[:3])) == 1  # grey, for no pair
