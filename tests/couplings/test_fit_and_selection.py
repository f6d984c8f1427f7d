"""The beamformer fit, the estimate and the selection, against closed forms.

The spectra here are exact: a fitted background plus sources of known cross-spectrum.
"""

from copy import copy
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_zerolag.couplings._estimates import estimate
from mne_zerolag.couplings._fit import Band, Fit, Modes, blind_to, lcmv_weights
from mne_zerolag.couplings._selection import TOO_CLOSE, Selection, networks
from mne_zerolag.fitting._fitted_model import covariance_model
from mne_zerolag.model._sampling import draw_cross_spectrum
from mne_zerolag.model._search import Candidate

POINTS = [
    (-0.040, -0.015, 0.060),
    (0.040, -0.015, 0.060),
    (-0.040, 0.040, 0.025),
    (0.045, -0.068, 0.035),
    (-0.045, -0.068, 0.035),
    (0.040, 0.040, 0.025),
]


@pytest.fixture(scope="module")
def modes(planted):
    return Modes(covariance_model(planted.model))


def source_near(modes, point):
    return int(np.linalg.norm(modes.head.source_mni - point, axis=1).argmin())


def radial(modes, source):
    outward = modes.positions[source] - modes.positions.mean(axis=0)
    return outward / np.linalg.norm(outward)


def places_at(modes, points):
    sources = [source_near(modes, point) for point in points]
    return [modes.place(source, radial(modes, source)) for source in sources]


def exact_band(modes, places, coherency, power=30.0, freedom=600.0):
    """Sources of this coherency matrix over a cortex of even power, with no noise."""
    band, patterns = copy(Band(modes, 0)), np.array([p.pattern for p in places])
    band.spectrum = modes.gram + modes.noise + power * patterns.T @ coherency @ patterns
    band.blocks, band.degrees_of_freedom = np.array([band.spectrum] * 2), freedom
    return band


def coupled(*values):
    """Return the coherency matrix of independent pairs, one for each value."""
    matrix = np.eye(2 * len(values), dtype=complex)
    for first, value in zip(range(0, len(matrix), 2), values, strict=True):
        matrix[first, first + 1], matrix[first + 1, first] = value, np.conj(value)
    return matrix


@pytest.mark.parametrize("seed", range(5))
def test_lcmv_weights_solve_the_constrained_least_squares(seed):
    rng = np.random.default_rng(seed)
    patterns, root = rng.standard_normal((3, 9)), rng.standard_normal((9, 30))
    noise = root @ root.T
    weights, leakage = lcmv_weights(patterns, np.linalg.inv(noise))
    # Lagrange's equations for the least wᵀ B w with A w = e.
    system = np.block([[noise, patterns.T], [patterns, np.zeros((3, 3))]])
    assert_allclose(
        weights, np.linalg.solve(system, np.eye(12)[:, 9:])[:9].T, atol=1e-7
    )
    assert_allclose(leakage, weights @ noise @ weights.T, atol=1e-6)
    # Being blind to the patterns is giving them endless power.
    limit = np.linalg.inv(noise + 1e8 * patterns.T @ patterns)
    assert_allclose(blind_to(patterns, np.linalg.inv(noise)), limit, atol=1e-6)


def test_the_fit_returns_the_planted_cross_spectrum(modes):
    places, truth = places_at(modes, POINTS[:4]), coupled(-0.6, 0.5j)
    fit = Fit(exact_band(modes, places, truth), places)
    assert_allclose(fit.lcmv_weights @ fit.patterns.T, np.eye(4), atol=1e-6)
    assert_allclose(fit.signals / 30, truth, atol=0.03)
    # Restricted likelihood: ten times their power hardly enters the background.
    louder = Fit(exact_band(modes, places, truth, power=300.0), places)
    assert_allclose(louder.leakage, fit.leakage, atol=0.05 * fit.leakage.max())
    assert fit.novelty(places[0]) == pytest.approx(0, abs=1e-6)
    assert fit.overlaps(places[2]).argmax() == 2


def test_a_misplaced_dipole_moves_to_its_source(modes):
    places = places_at(modes, POINTS[:2])
    band = exact_band(modes, places, coupled(0.7))
    (start,) = places_at(modes, [np.add(POINTS[0], (0, 0.018, 0))])
    fit = Fit(band, [start, places[1]]).moved({0: [1]}).moved({0: [1]})
    before, after = (
        np.linalg.norm(one.mean(modes.positions) - places[0].mean(modes.positions))
        for one in (start, fit.places[0])
    )
    assert after < 0.003 < 0.012 < before
    assert fit.places[0].kind == "cortex" and fit.places[0].residual_variance < 0.01


@pytest.mark.parametrize("truth", [0.7, -0.4, 0.6 * np.exp(1j), 0.5j])
def test_the_estimate_is_the_planted_coherency(modes, truth):
    places = places_at(modes, POINTS[:2])
    fit = Fit(exact_band(modes, places, coupled(truth)), places)
    found = estimate(fit, 0, 1)
    assert found.coherency == pytest.approx(truth, abs=0.03)
    assert estimate(fit, 1, 0).coherency == pytest.approx(np.conj(found.coherency))
    assert found.coherence_range[0] < abs(truth) < found.coherence_range[1]
    assert found.halves == pytest.approx([abs(found.coherency)] * 2)


@pytest.mark.parametrize("n_blocks", [2, 400])
def test_the_phase_interval_is_that_of_gaussian_sampling(modes, n_blocks):
    """The phase has the variance (1 − c²) / (ν c²) in ν real samples."""
    places, freedom = places_at(modes, POINTS[:2]), 1600
    band = exact_band(modes, places, coupled(0.6), power=3000.0, freedom=freedom)
    if n_blocks > 2:  # then the scatter of the stretches counts, not the tapers
        rng, root = np.random.default_rng(0), np.linalg.cholesky(band.spectrum.real)
        draws = [draw_cross_spectrum(root, 4, rng) for _ in range(n_blocks)]
        band.blocks, band.degrees_of_freedom = np.array(draws), 1e9
    early, late = estimate(Fit(band, places), 0, 1).phase_range
    spread = np.sqrt((1 - 0.6**2) / (freedom * 0.6**2))
    assert late - early == pytest.approx(2 * 1.96 * spread, rel=0.2)


def test_halves_share_the_wholes_limit_on_noise_over_noise(modes):
    places = places_at(modes, POINTS[:2])
    fit = Fit(exact_band(modes, places, coupled(0), power=0.01), places)
    scatter = np.sqrt(np.diag(fit.output.real).prod())
    found = estimate(fit, 0, 1, scatter * np.array([0.5, 1, -1]))
    assert abs(found.coherency) == pytest.approx(0.5 * 0.12)
    assert found.halves == pytest.approx([0.5 * 0.12] * 2)


def scripted(modes, points, p_values):
    """Return a search that offers these pairs in turn, and then none."""
    sources = np.reshape([source_near(modes, point) for point in points], (-1, 2))
    offers = (
        Candidate(ends, np.array([radial(modes, end) for end in ends]), p_value)
        for ends, p_value in zip(sources, p_values, strict=True)
    )
    return SimpleNamespace(next_pair=lambda *_: next(offers, None))


@pytest.mark.parametrize(
    ("offered", "kept"),
    [
        ([0.01, 0.08, 0.15], [0.01, 0.04, 0.05]),  # divided by their rank
        ([0.04, 0.01, 0.01], [0.04, 0.04, 0.04]),  # none surer than the first
        ([0.01, 0.11, 0.01], [0.01]),
        ([0.06, 0.01, 0.01], []),
    ],
)
def test_selection_follows_benjamini_and_hochberg(modes, offered, kept):
    band = exact_band(modes, places_at(modes, POINTS), coupled(0.7, 0.7j, -0.7))
    selection = Selection(band, scripted(modes, POINTS, offered))
    selection.grow(0.05)
    assert list(selection.edges.values()) == pytest.approx(kept)
    assert len(selection.links()[0]) == len(kept)


def test_a_pair_that_the_fit_does_not_bear_out_is_set_aside(modes):
    band = exact_band(modes, places_at(modes, POINTS[:4]), coupled(0, 0.7))
    selection = Selection(band, scripted(modes, POINTS[:4], [0.01, 0.02]))
    selection.grow(0.05)
    assert selection.edges == {(0, 1): 0.02} and len(selection.unclear) == 1


def test_pairs_that_share_a_place_form_one_network(modes):
    band = exact_band(modes, places_at(modes, POINTS[:3]), 0.6 + 0.4 * np.eye(3))
    offered = [POINTS[index] for index in (0, 1, 1, 2)]
    selection = Selection(band, scripted(modes, offered, [0.01, 0.02]))
    selection.grow(0.05)
    assert networks(selection.edges) == [{0, 1, 2}]
    # No step joined the first and the third, but their coherence shows it.
    links = {link.ends: link.estimate.coherency for link in selection.links()[0]}
    assert links == pytest.approx(
        dict.fromkeys([(0, 1), (0, 2), (1, 2)], 0.6), abs=0.03
    )


def test_near_places_are_no_coupling(modes):
    points = [POINTS[0], np.add(POINTS[0], (0, 0.03, -0.005))]
    band = exact_band(modes, places_at(modes, points), coupled(0.7j))
    selection = Selection(band, scripted(modes, points, [0.01]))
    selection.grow(0.05)
    assert selection.links() == ([], [TOO_CLOSE])
