import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_zerolag.head._laura import autoregression_matrix, laura_kernel
from mne_zerolag.head._lsmac import lsmac_gain
from mne_zerolag.head._mesh import unit
from mne_zerolag.head._potentials import electrode_info
from mne_zerolag.head._source_model import make_source_model
from mne_zerolag.head._source_space import space_from_template
from mne_zerolag.simulation._caps import cap_info


@pytest.fixture(scope="module")
def cap():
    return cap_info("biosemi64")


@pytest.fixture(scope="module")
def bem(cap):
    return space_from_template(cap, "volume", "bem")


def cube(size):
    return np.indices((size,) * 3).reshape(3, -1).T * 0.006


def test_autoregression_weights_fall_with_the_square_of_distance():
    matrix = autoregression_matrix(cube(3)).toarray()
    assert_allclose(np.unique(matrix[13].round(9)), [-1, -1 / 2, -1 / 3, 6 + 6 + 8 / 3])
    assert matrix[0, 0] == pytest.approx(26 / 7 * (3 + 3 / 2 + 1 / 3))


def test_laura_solves_its_penalised_least_squares():
    rng = np.random.default_rng(0)
    points = np.vstack([cube(3), [[1.0, 0, 0]]])  # one has no neighbour
    gain = rng.standard_normal((10, 28, 3))
    gain -= gain.mean(axis=0)
    depth = np.linalg.norm(gain, axis=0).mean(axis=1)
    metric = np.kron(
        depth[:, None] * autoregression_matrix(points).toarray(), np.eye(3)
    )
    flat, penalty = gain.reshape(10, -1), metric.T @ metric
    weight = 0.1 * np.trace(flat @ np.linalg.solve(penalty, flat.T)) / 9
    expected = np.linalg.solve(flat.T @ flat + weight * penalty, flat.T)
    assert_allclose(
        laura_kernel(gain, points, 0.1).reshape(-1, 10), expected, atol=1e-9
    )


@pytest.mark.parametrize("sigmas", [(0.3, 0.006, 0.3), (0.33, 0.02, 0.45)])
def test_lsmac_on_a_sphere_equals_mne(sigmas):
    rng = np.random.default_rng(1)
    directions = unit(rng.standard_normal((200, 3)))
    electrodes = 0.09 * directions[:40]
    sources = directions[40:90] * rng.uniform(0.005, 0.068, (50, 1))
    radii, centre = (0.87, 0.92, 1.0), np.array([0.0, 0.01, 0.04])
    sphere = mne.make_sphere_model(centre, 0.09, relative_radii=radii, sigmas=sigmas)
    forward = mne.make_forward_solution(
        electrode_info([f"E{k}" for k in range(40)], electrodes + centre),
        None,
        mne.setup_volume_source_space(
            pos={"rr": sources + centre, "nn": unit(sources)}
        ),
        sphere,
    )
    surfaces = [centre + 0.09 * radius * directions for radius in radii]
    gain = lsmac_gain(electrodes + centre, sources + centre, surfaces, sigmas, centre)
    expected = forward["sol"]["data"]
    error = np.linalg.norm(gain.reshape(40, -1) - expected, axis=0)
    # MNE approximates the series with three dipoles.
    assert (error / np.linalg.norm(expected, axis=0)).max() < 0.02


def test_lsmac_is_close_to_the_bem(cap, bem):
    gains = bem.gain, space_from_template(cap, "volume", "lsmac").gain
    first, second = ((gain - gain.mean(axis=0)).reshape(64, -1).T for gain in gains)
    agreement = np.sum(unit(first) * unit(second), axis=1)
    assert np.median(agreement) > 0.98
    assert np.quantile(agreement, 0.05) > 0.93
    sizes = np.linalg.norm(second, axis=1) / np.linalg.norm(first, axis=1)
    assert 0.9 < np.median(sizes) < 1.25


@pytest.mark.parametrize("conductor", ["bem", "lsmac"])
def test_laura_localises_single_dipoles_made_by_the_bem(cap, bem, conductor):
    model = make_source_model(cap, conductor=conductor)
    chosen = slice(None, None, 10)
    fields = np.einsum(
        "csk,sk->cs", bem.gain[:, chosen], model.source_orientations[chosen]
    )
    estimates = model.kernel @ fields
    found = np.abs(estimates).argmax(axis=0)
    errors = np.linalg.norm(bem.positions[found] - bem.positions[chosen], axis=1)
    assert np.median(errors) < 0.02
    assert np.quantile(errors, 0.9) < 0.04
    assert (np.diag(estimates[chosen]) > 0).mean() > 0.99
