"""Drawings of connectomes put each value where its names say."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.text import Text

from mne_zerolag.head._template import template_anatomy
from mne_zerolag.viz import _connectome as viz
from mne_zerolag.viz._brains import surface
from mne_zerolag.viz._couplings import plot_region_values
from mne_zerolag.viz._region_order import order_regions

NAMES = ["back-rh", "front $^$-lh", "PCC", "back-lh", "front $^$-rh"]
CENTRES = 1e-3 * np.array(
    [[30, -80, 0], [-30, 40, 20], [0, -50, 25], [-31, -78, 0], [30, 42, 20]]
)
VALUES = np.add.outer(*[np.array([1, 2, 4, 8, 16]) / 50] * 2) - 0.3


def words(fig):
    return [text.get_text() for text in fig.findobj(Text) if text.get_visible()]


def test_the_matrix_orders_hemispheres_and_marks_the_right_cells():
    significant = np.zeros((5, 5), dtype=bool)
    significant[[0, 1], [1, 0]] = True
    fig = viz.plot_matrix(VALUES, NAMES, CENTRES, significant=significant, show=False)
    fig.canvas.draw()  # would fail on the mathematics in a name
    ax, rows = fig.axes[0], [1, 3, 2, 4, 0]
    expected = np.where(np.eye(5), np.nan, VALUES[rows][:, rows])
    np.testing.assert_array_equal(ax.images[0].get_array().filled(np.nan), expected)
    framed = set(map(tuple, ax.patches[0].get_path().vertices[::5] + 0.5))
    assert framed == {(0, 3), (3, 0), (1, 4), (4, 1)}
    assert {tuple(point) for point in ax.lines[0].get_xydata()} == {(0, 4), (4, 0)}
    assert ax.images[0].get_clim() == (-0.3, 0.3)


def test_twins_need_no_telling_names():
    order = order_regions(list("abcde"), CENTRES)
    assert order.rows.tolist() == [1, 3, 2, 4, 0]
    assert np.argwhere(np.triu(order.mirrored)).tolist() == [[0, 3], [1, 4]]


def test_links_are_the_strongest_resolved_pairs():
    resolved = np.ones((5, 5), dtype=bool)
    resolved[[0, 1], [1, 0]] = False  # the strongest of all
    fig = viz.plot_links(
        VALUES, NAMES, CENTRES, resolved=resolved, n_lines=1, show=False
    )
    links = fig.axes[0].collections[2]
    np.testing.assert_allclose(links.get_segments(), [[[30, 0], [0, 25]]])
    assert "The 1 strongest of 9 resolved pairs" in words(fig)


@pytest.mark.parametrize("plot", [viz.plot_links, viz.plot_circle])
def test_an_empty_plot_says_so(plot):
    fig = plot(VALUES, NAMES, CENTRES, significant=VALUES > 1, show=False)
    assert "No significant pair" in words(fig)


def test_a_row_is_painted_on_its_own_side_and_end():
    positions = template_anatomy()["positions"]
    regions = np.where((positions[:, 0] < 0) & (positions[:, 1] > 0.02), "a", "b")
    ax = Figure().subplots()
    viz.plot_row(np.array([1, -1]), ["a", "b"], positions, regions, axes=ax, show=False)
    image = ax.images[0].get_array()
    rows, columns = np.nonzero(image[..., 0] > 2 * image[..., 2])
    outside = rows < len(image) / 2
    # The left hemisphere fills the left half, and faces left when seen from outside.
    assert columns.max() < image.shape[1] / 2
    assert columns[outside].max() < image.shape[1] / 4 < columns[~outside].min()
    colours = image[rows, columns, :3]
    red = np.array(colormaps["RdBu_r"](1.0)[:3])
    np.testing.assert_allclose(colours[:, 2] / colours[:, 0], red[2] / red[0], 1e-5)
    assert (surface().positions[surface().vertices[rows, columns], 1] > 0.01).all()


def test_figures_of_many_regions_stay_on_a_page():
    rng = np.random.default_rng(0)
    names, centres = list(map(str, range(400))), rng.normal(0, 0.04, (400, 3))
    fig = viz.plot_matrix(np.eye(400), names, centres, show=False)
    assert fig.get_size_inches().max() < 12
    table = pd.DataFrame({"region1": names, "region2": "x", "band": "alpha"})
    table = table.assign(value=0.1, lagged_value=0.0, p_corrected=1.0, note="")
    table.loc[399, "p_corrected"] = 0.01
    fig = plot_region_values(table, 0.05, None, False)
    assert fig.get_size_inches().max() < 12
    assert {"399 with x", "The 50 clearest of 400 pairs"} <= set(words(fig))
