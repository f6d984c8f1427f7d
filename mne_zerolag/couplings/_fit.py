"""A band's cross-spectrum as a few coupled places over independent background.

The model is ``B + Aᵀ Σ A``. The rows of A are the places' scalp patterns, Σ is their
complex cross-spectrum, and B is a sum of the model's patterns with powers of their own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from mne_zerolag.head._mesh import unit
from mne_zerolag.model import _tuning as tuning
from mne_zerolag.model._covariance import CovarianceModel
from mne_zerolag.model._independent import leading_modes

_FEWEST_OPTIONS = 30


@dataclass(frozen=True, eq=False)
class Place:
    """One end of a coupling.

    Attributes
    ----------
    pattern : (n_modes,), of unit length
    sources, weights : the sources that it may be, and how likely each is
    dipole : (3,), the unit orientation that gives the pattern
    residual_variance : what no dipole explains of its pattern, or a usual share
    kind : "cortex", or what outside the brain explains the pattern better
    allowed : the sources that it is confined to, if any
    """

    pattern: np.ndarray
    sources: np.ndarray
    weights: np.ndarray
    dipole: np.ndarray
    residual_variance: float = 0.1
    kind: str = "cortex"
    allowed: np.ndarray | None = None

    def mean(self, positions: np.ndarray) -> np.ndarray:
        """Return where it is, given where all sources are."""
        return self.weights @ positions[self.sources]


class Modes:
    """The head and the model's patterns, in the spatial modes that the fit sees.

    The modes are scaled to like size, which makes single precision enough.
    """

    def __init__(self, model: CovarianceModel) -> None:
        self.model, self.head = model, model.head
        self.positions = model.head.source_positions
        fixed, free = model.leadfields
        floor = tuning.BACKGROUND_FIT.noise_floor
        modes, shares = leading_modes(fixed @ fixed.T, tuning.BACKGROUND_FIT.n_modes)
        self.whitener = modes / np.sqrt(shares + floor)
        self.noise = np.diag(floor / (shares + floor))
        #: The covariance of sources of equal power.
        self.gram = np.diag(shares / (shares + floor))
        self.leadfield = fixed[..., np.newaxis] if free is None else free
        gain = np.tensordot(self.leadfield, self.whitener, (0, 0))
        self.gain = (gain / gain.std()).astype(np.float32)
        patterns = model.design.patterns @ self.whitener
        sizes = np.linalg.norm(patterns, axis=1)
        seen = sizes > 1e-4 * np.linalg.norm(model.design.patterns, axis=1)
        self.kinds = model.design.kinds[seen]
        self.patterns = (patterns[seen] / sizes[seen, np.newaxis]).astype(np.float32)
        self.in_brain = self.kinds == "cortex"
        powers = sizes[seen] ** 2 / np.mean(sizes[seen][self.in_brain] ** 2)
        self.usual_powers = np.where(self.in_brain, powers.clip(0.05, 5), 0.3)
        self._tree = KDTree(self.positions)
        distances = KDTree(self.head.electrode_positions).query(self.positions)[0]
        #: How much further from the sensors each source is than the nearest are.
        self.depths = distances - np.quantile(distances, 0.01)

    def __len__(self) -> int:
        return len(self.noise)

    def place(self, source: int, dipole: np.ndarray) -> Place:
        """Return the place of one source with an orientation."""
        moment = dipole
        if self.gain.shape[1] == 1:
            moment = np.copysign([1.0], dipole @ self.head.source_normals[source])
        return self.at(source, moment)

    def at(self, source: int, moment: np.ndarray) -> Place:
        """Return the place of one source, given a weight for each of its gains."""
        return self.blend(np.array([source]), np.ones(1), moment[np.newaxis])

    def blend(
        self, sources: np.ndarray, weights: np.ndarray, moments: np.ndarray
    ) -> Place:
        """Return the place that is each of some sources with some probability."""
        pattern = np.einsum("s,sd,sdm->m", weights, moments, self.gain[sources])
        if moments.shape[1] == 1:
            moments = moments * self.head.source_normals[sources]
        return Place(unit(pattern), sources, weights, unit(weights @ moments))

    def near(self, place: Place) -> np.ndarray:
        """Return the sources that a place may move to."""
        if place.allowed is not None:
            return place.allowed
        centre = place.mean(self.positions)
        found = self._tree.query_ball_point(
            centre, tuning.DIPOLE_REACH, return_sorted=True
        )
        if len(found) < _FEWEST_OPTIONS:
            count = min(_FEWEST_OPTIONS, len(self.positions))
            found = self._tree.query(centre, k=range(1, count + 1))[1]
        return np.asarray(found)

    def at_channels(self, places: Sequence[Place]) -> np.ndarray:
        """Return the places' (k, n_channels) patterns, of unit length."""
        return unit(np.array([place.pattern for place in places]) @ self.to_channels)

    @cached_property
    def to_channels(self) -> np.ndarray:
        """The (n_modes, n_channels) map that takes patterns back to the channels."""
        return np.linalg.pinv(self.whitener)


class Band:
    """One band's cross-spectrum in the modes, whole and in stretches of time."""

    def __init__(self, modes: Modes, index: int) -> None:
        model = modes.model
        self.modes, self.index = modes, index
        self.degrees_of_freedom = float(model.degrees_of_freedom[index])
        self.whitener = whitener = modes.whitener / np.sqrt(model.cortical_power[index])
        self.spectrum = whitener.T @ model.spectra[index] @ whitener + modes.noise
        self.blocks = whitener.T @ model.blocks[:, index] @ whitener + modes.noise


class Fit:
    """The model of a band with given places.

    Attributes
    ----------
    background, precision : (n_modes, n_modes), B and its inverse
    lcmv_weights : (k, n_modes), each passing one place and none of the others
    output : (k, k) complex, the cross-spectrum of those beamformers' outputs
    leakage : (k, k), the background's part of it
    signals : (k, k) complex, the rest: Σ, the places' own cross-spectrum
    residual_precision : (n_modes, n_modes), ``precision`` made blind to the places
    """

    def __init__(self, band: Band, places: Sequence[Place]) -> None:
        self.band, self.places = band, list(places)
        self.patterns = np.reshape([p.pattern for p in places], (-1, len(band.modes)))
        self.background = _fit_background(band, self.patterns)
        self.precision = np.linalg.inv(self.background)
        self.lcmv_weights, self.leakage = lcmv_weights(self.patterns, self.precision)
        self.output = self.lcmv_weights @ band.spectrum @ self.lcmv_weights.T
        self.signals = self.output - self.leakage
        self.residual_precision = blind_to(self.patterns, self.precision)

    def moved(self, partners: dict[int, list[int]]) -> "Fit":
        """Return the fit after some places have moved, given each one's partners."""
        places = list(self.places)
        for index, others in partners.items():
            places[index] = self._best_place(index, others)
        return Fit(self.band, places)

    def overlaps(self, place: Place) -> np.ndarray:
        """Return how alike a place is to each of the fit's, from 0 to 1."""
        patterns = np.vstack([self.patterns, place.pattern])
        products = patterns @ self.precision @ patterns.T
        sizes = np.sqrt(np.diag(products))
        return np.abs(products[-1, :-1]) / (sizes[-1] * sizes[:-1])

    def novelty(self, place: Place) -> float:
        """Return the share of a place's pattern that the fit's places cannot make."""
        whole = place.pattern @ self.precision @ place.pattern
        return float(place.pattern @ self.residual_precision @ place.pattern / whole)

    def _measured_pattern(self, index: int, signals: list[int]) -> np.ndarray:
        """Return a place's pattern as regression on some places' signals shows it."""
        shared = self.signals[signals, index]
        weights = np.linalg.solve(self.output[np.ix_(signals, signals)], shared)
        filters = weights @ self.lcmv_weights[signals]
        seen = (self.band.spectrum - self.background) @ filters
        seen -= self.patterns.T @ (self.lcmv_weights @ seen)
        return self.patterns[index] + seen.real / max(
            np.vdot(shared, weights).real, 1e-3 * self.leakage[index, index]
        )

    def _best_place(self, index: int, partners: list[int]) -> Place:
        """Fit a dipole to a place's measured pattern, the other places being free."""
        modes, old = self.band.modes, self.places[index]
        target = (1 - tuning.OWN_POWER_WEIGHT) * self._measured_pattern(index, partners)
        target += tuning.OWN_POWER_WEIGHT * self._measured_pattern(
            index, [index, *partners]
        )
        metric = blind_to(np.delete(self.patterns, index, axis=0), self.precision)
        sources = modes.near(old)
        gain = modes.gain[sources]
        weighted = gain.reshape(-1, len(modes)) @ metric.astype(np.float32)
        weighted = weighted.reshape(gain.shape)
        # A dipole scan: generalised least squares for the moment at each source.
        matches = weighted @ target
        moments = np.linalg.solve(
            diagonally_loaded(weighted @ gain.swapaxes(1, 2)), matches[..., np.newaxis]
        )[..., 0]
        residuals = 1 - (moments * matches).sum(axis=1) / (target @ metric @ target)
        residuals = residuals.clip(1e-4)
        weights = (residuals.min() / residuals) ** tuning.POSTERIOR_EXPONENT
        place = modes.blend(sources, weights / weights.sum(), moments)
        kind, by_artefact = _artefact_fit(modes, target, metric)
        return replace(
            place,
            residual_variance=float(residuals.min()),
            kind=kind if by_artefact < residuals.min() else "cortex",
            allowed=old.allowed,
        )


def diagonally_loaded(products: np.ndarray) -> np.ndarray:
    """Make (k, d, d) products invertible where the sensors miss an orientation."""
    size = np.trace(products, axis1=1, axis2=2)[:, np.newaxis, np.newaxis]
    return products + (1e-4 * size + 1e-20) * np.eye(products.shape[1])


def _artefact_fit(
    modes: Modes, target: np.ndarray, metric: np.ndarray
) -> tuple[str, float]:
    """Return what outside the brain fits a pattern best, and the share that is left.

    Each kind may take two patterns, which is about the freedom that a dipole has.
    """
    left = {"cortex": 1.0}
    for kind in np.unique(modes.kinds[~modes.in_brain]).tolist():
        patterns, rest = modes.patterns[modes.kinds == kind], metric
        for _ in range(2):
            weighted = patterns @ rest
            sizes = np.einsum("pm,pm->p", weighted, patterns)
            gains = (weighted @ target) ** 2 / (sizes + 1e-6 * sizes.max() + 1e-30)
            rest = blind_to(patterns[[gains.argmax()]], rest)
        left[kind] = float(target @ rest @ target / (target @ metric @ target))
    return min(left.items(), key=lambda one: one[1])


def _fit_background(band: Band, patterns: np.ndarray) -> np.ndarray:
    """Fit independent sources to what is left when the places' patterns are cut out.

    This is restricted maximum likelihood (Patterson and Thompson 1971), by the update
    of ``IndependentSources`` with P in place of Σ⁻¹.

    A background that saw the places would take
    some of their own power, and the coherence would come out high. Here the background
    at a place follows from that around it.
    """
    modes = band.modes
    dictionary, data = modes.patterns, band.spectrum.real.astype(np.float32)
    level = np.median(np.diag(data - modes.noise) / np.diag(modes.gram))
    usual = modes.usual_powers * (
        max(level, 1e-6) * modes.gram.trace() / modes.usual_powers.sum()
    )
    pull = modes.in_brain * (
        tuning.EVEN_POWER_PRIOR * len(modes) / modes.in_brain.sum()
    )
    log_ratios, step = np.zeros(len(usual)), 0.0
    for remaining in range(tuning.BACKGROUND_FIT.n_steps, -1, -1):
        powers = usual * np.exp(log_ratios)
        model = (dictionary.T * powers.astype(np.float32)) @ dictionary + modes.noise
        if not remaining:
            break
        rest = blind_to(patterns, np.linalg.inv(model))
        weighted = dictionary @ rest.astype(np.float32)
        expected = np.einsum("pm,pm->p", weighted, dictionary).clip(1e-9)
        seen = np.einsum("pm,pm->p", weighted @ data, weighted).clip(1e-9)
        excess = np.exp(log_ratios - log_ratios[modes.in_brain].mean())
        ratio = (seen * powers + pull) / (expected * powers + pull * excess)
        step = np.clip(tuning.MOMENTUM * step + np.log(ratio), -2, 2)
        log_ratios = np.maximum(log_ratios + step, -20)
    return (model + model.T) / 2


def lcmv_weights(
    patterns: np.ndarray, precision: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights and the noise output of a beamformer for (k, m) patterns.

    It is the multi-source LCMV beamformer ``W = (A B⁻¹ Aᵀ)⁻¹ A B⁻¹`` (Van Veen et al.
    1997; Moiseev et al. 2011), with unit gain on one pattern and nulls on the others.
    """
    weighted = patterns @ precision
    products = weighted @ patterns.T
    # Two places that have run into one another must not end the fit.
    leakage = np.linalg.inv(products + 1e-9 * np.diag(np.diag(products) + 1e-9))
    return leakage @ weighted, leakage


def blind_to(patterns: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """Return the metric in which any amount of the patterns costs nothing.

    It is ``P = M − M Aᵀ (A M Aᵀ)⁻¹ A M`` of restricted maximum likelihood.
    """
    return metric - (patterns @ metric).T @ lcmv_weights(patterns, metric)[0]
