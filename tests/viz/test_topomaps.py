import numpy as np

from mne_zerolag.viz._topomaps import ScalpGrid


def test_a_plane_is_drawn_as_that_plane_and_only_near_electrodes():
    flat = np.random.default_rng(0).uniform([-1, 0], [1, 1], (40, 2))
    grid = ScalpGrid(flat)
    image = grid.image(flat @ [2, -1j])
    edges = np.linspace(-grid.radius, grid.radius, len(image) + 1)
    x, y = np.meshgrid(*2 * [(edges[1:] + edges[:-1]) / 2])
    drawn = np.isfinite(image)
    np.testing.assert_allclose(image[drawn], (2 * x - 1j * y)[drawn], atol=1e-4)
    assert drawn[y > 0].mean() > 0.2 and not drawn[y < -0.5].any()


def test_electrodes_on_one_line():
    grid = ScalpGrid(np.array([[0, -1], [0, 0], [0, 1.0]]))
    np.testing.assert_allclose(grid.image(np.ones(3))[36], 1, atol=1e-5)
