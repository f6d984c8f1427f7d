"""Adapting the null's patterns to one recording: its head, cleaning and artefacts."""

from collections.abc import Callable

import numpy as np
import scipy.linalg

from mne_zerolag.head._mesh import unit
from mne_zerolag.preparation._subspace import without_patterns
from mne_zerolag.spectral._cross_spectra import mix
from mne_zerolag.surrogates._band_spectra import MUSCLE_FREQUENCY, BandSpectra
from mne_zerolag.surrogates._dictionary import CORTEX, EYES, KINDS, SENSORS, Dictionary
from mne_zerolag.surrogates._head_errors import HeadErrors
from mne_zerolag.surrogates._independent import IndependentSources, leading_modes

# Modes, floor and steps of the fits that adapt the model, and of the last, closest one.
_ROUGH_FIT = (40, 0.002, 25)
_TRACING_FIT = (64, 0.001, 25)
_CLOSE_FIT = (64, 0.0005, 40)
_SHARPNESS = np.array([-0.2, 0.0, 0.2, 0.4, 0.6])
# The model is itself inexact, so a band counts as no more samples than this.
_TRUSTED_FREEDOM = 150
# How far a cap is expected to be shifted or warped along each axis, in metres.
_CAP_SPREAD = np.repeat([0.005, 0.007], [1, 8])
_N_CAP_STEPS = 3
# The share of a warp's effect that other powers of the sources cannot mimic.
_DISTINCT = 0.25
# A direction is a hole if the data have less than this share of the model's power.
_HOLE = 0.25
_N_HOLE_ROUNDS = 3
# The same share for the difference of two bridged channels.
_BRIDGE = 0.4
# An artefact is traced where the data have this many times the cortex's power, and
# but for the eyes, where the fit gives this share of the surplus to what is not cortex.
_STANDS_OUT = 1.5
_CLAIMED = 0.3
_ARTEFACT_FLOOR = 0.002
_MOST_ARTEFACTS = 12
# A pattern is an eye's if this much of it lies in the front quarter of the cap, and a
# few of theirs leave less than this of its length, and not much more than the cortex's.
_IN_FRONT = 0.5
_N_PARTS = 3
_EYE_LIKE = 0.7
_EYE_LEAD = 1.35
# So is one with this share of its power among the eyes' patterns traced in any band.
_AMONG_EYES = 0.75
_LIKENESS_FLOOR = 0.015
# A place is traced if one pattern has this share of the cortex's power, and those
# within this distance in metres have that share. So many of their modes make it up.
_DOMINANT_PATTERN = 0.04
_NEARBY = 0.025
_DOMINANT_PLACE = 0.12
_N_LOCAL = 6
# A band with this share of a tested band's power is beyond a filter.
_FILTERED_AWAY = 1e-3


class AdaptedModel:
    """The dictionary as it fits one recording.

    Attributes
    ----------
    sharpness, moves : how the head differs from the model; see ``HeadErrors``
    dictionary : with the patterns of any dominant places added
    mixing : (n, n), from the model's potentials to those of that head
    projector : (n, n), removes bridges, and what is left of components taken out
    restorer : (n, n), from there back to the recording's own signals
    cleaning : (n, n), from potentials to projected signals
    spectra : (n_bands, n, n) real, projected
    totals : (n_bands,), the cortex's power in them
    patterns : (n_patterns, n), projected; those of the cortex first
    kinds, powers : (n_patterns,) and (n_bands, n_patterns)
    """

    spectra: np.ndarray

    def __init__(
        self,
        recording: BandSpectra,
        spectra: np.ndarray,
        dictionary: Dictionary,
        errors: HeadErrors,
        allowance: float,
    ) -> None:
        subspace, n_tested = recording.subspace, len(spectra)
        spectra, highest = _with_context(recording, spectra)
        self._recorded, self._known = spectra, subspace.known
        self.dictionary, self._errors = dictionary, errors
        self._others = dictionary.others
        self.kinds = np.r_[np.repeat(CORTEX, self.n_cortex), dictionary.kinds]
        self.sharpness, self.moves = 0.0, np.zeros((len(subspace.known), 3))
        self.totals = np.trace(spectra, axis1=1, axis2=2)
        self._unbridged, self._has_bridges = np.eye(len(subspace.known)), False
        self._project(*np.zeros((2, len(subspace.known), 0)))
        self._refit(_ROUGH_FIT)
        self._find_bridges()
        self._find_holes(subspace.lost)
        if errors.on_scalp and allowance:
            self._fit_sharpness()
            self._fit_cap(allowance)
            if self.n_holes:
                self._find_holes(subspace.lost)
        self._trace_artefacts(highest)
        self.spectra, self.totals = self.spectra[:n_tested], self.totals[:n_tested]
        self._trace_sources()
        self._refit(_CLOSE_FIT)

    @property
    def n_cortex(self) -> int:
        return len(self.dictionary.cortex)

    @property
    def projects(self) -> bool:
        return bool(self.n_holes or self._has_bridges)

    @property
    def mixing(self) -> np.ndarray:
        return self._errors.mixing(self.sharpness, self.moves)

    @property
    def patterns(self) -> np.ndarray:
        return self._potentials() @ self.cleaning.T

    @property
    def shares(self) -> np.ndarray:
        """The (n_bands, n_kinds) shares of each band's power."""
        power = self.powers * (self.patterns**2).sum(axis=1)
        shares = power @ (self.kinds[:, np.newaxis] == np.array(KINDS))
        return shares / shares.sum(axis=1, keepdims=True)

    def model(
        self, n_modes: int, floor: float, n_steps: int, extra: np.ndarray | None = None
    ) -> IndependentSources:
        """Return the model to fit spectra with, given any (k, n) more patterns."""
        patterns = self.patterns if extra is None else np.vstack([self.patterns, extra])
        modes = leading_modes(mix(self.cleaning, self.dictionary.even), n_modes)
        return IndependentSources(patterns, *modes, floor, n_steps)

    def close_powers(self, spectra: np.ndarray) -> np.ndarray:
        """Return the powers that fit other (k, n, n) projected cross-spectra."""
        totals = np.trace(spectra, axis1=1, axis2=2)
        return self.model(*_CLOSE_FIT).powers(spectra, totals)

    def outside(self, powers: np.ndarray) -> np.ndarray:
        """Return the (k, n, n) covariances of all but the cortex, before cleaning."""
        return _covariances(self._others, powers[:, self.n_cortex :])

    def _potentials(self) -> np.ndarray:
        return np.vstack([self.dictionary.cortex @ self.mixing.T, self._others])

    def _refit(self, options: tuple[int, float, int]) -> None:
        self.powers = self.model(*options).powers(self.spectra, self.totals)
        whole = np.trace(self.spectra, axis1=1, axis2=2)
        self.totals = whole * self.shares[:, 0].clip(0.01)

    def _deviance(self) -> float:
        self.powers, deviance = self.model(*_ROUGH_FIT).fit(self.spectra, self.totals)
        return deviance

    def _project(self, patterns: np.ndarray, filters: np.ndarray) -> None:
        identity = np.eye(len(patterns))
        self.n_holes = patterns.shape[1]
        self.projector = without_patterns(self._unbridged, patterns)
        self.restorer = identity - patterns @ np.linalg.solve(
            filters.T @ patterns, filters.T
        )
        self.cleaning = self.projector @ self._known
        self.spectra = mix(self.projector, self._recorded)

    def _find_bridges(self) -> None:
        """Project out the difference of two channels if it holds next to nothing.

        A bridge too slight for the checks would else be taken for a removed component,
        and a real source's pattern be projected out with it.
        """
        weights = 1 / (len(self.totals) * self.totals)
        data, model, even = (
            np.add.outer(np.diag(one), np.diag(one)) - 2 * one + 2 * _CLOSE_FIT[1]
            for one in (
                np.tensordot(weights, self.spectra, 1),
                _covariances(self.patterns, weights @ self.powers),
                mix(self.cleaning, self.dictionary.even),
            )
        )
        first, second = np.nonzero(np.triu(data < _BRIDGE * np.minimum(model, even)))
        if len(first):
            span = scipy.linalg.orth(self._known, 1e-3)
            differences = span @ (span[first] - span[second]).T
            self._unbridged = without_patterns(self._unbridged, differences)
            self._known, self._has_bridges = self._unbridged @ self._known, True
            self._project(*np.zeros((2, len(span), 0)))
            self._refit(_ROUGH_FIT)

    def _find_holes(self, lost: np.ndarray) -> None:
        """Project out what is left where independent components were removed.

        Their patterns are not known, but their filters give nothing, or nearly nothing
        if channels were dropped or interpolated afterwards. Components are
        uncorrelated, so a pattern is the covariance before the removal times its
        filter. That covariance is the model's, and the two are estimated in turn.
        """
        span = scipy.linalg.orth(self._known, 1e-3)
        noise = _CLOSE_FIT[1] * np.eye(span.shape[1])
        weights = 1 / (len(self.totals) * self.totals)
        data = mix(span.T, np.tensordot(weights, self._recorded, 1)) + noise
        lost, sizes, _ = np.linalg.svd(span.T @ lost, full_matrices=False)
        lost, to_span = lost[:, sizes > 0.5], span.T @ self._known  # not the bridges
        for _ in range(_N_HOLE_ROUNDS):
            patterns = self._potentials() @ to_span.T
            model = _covariances(patterns, weights @ self.powers) + noise
            free = scipy.linalg.null_space(lost.T @ model)
            ratios, filters = scipy.linalg.eigh(mix(free.T, data), mix(free.T, model))
            filters = free @ filters
            # Two coupled sources cancel in one direction too, but there the rest of
            # the cortex is as loud as anywhere.
            even = mix(to_span @ self.mixing, self.dictionary.even)
            usual = np.median(scipy.linalg.eigvalsh(data, even + noise))
            loudness = _seen(filters, data) / _seen(filters, usual * even + noise)
            holes = (ratios < _HOLE) & (loudness < _HOLE)
            filters = np.hstack([lost, filters[:, holes]])
            if not filters.size and not self.n_holes:
                return
            self._project(span @ model @ filters, span @ filters)
            self._refit(_ROUGH_FIT)

    def _fit_sharpness(self) -> None:
        """Walk downhill from the model's own head, and refine by a parabola."""
        deviances: dict[int, float] = {}
        best = int(np.abs(_SHARPNESS).argmin())
        while True:
            middle = int(np.clip(best, 1, len(_SHARPNESS) - 2))
            three = [middle - 1, middle, middle + 1]
            if set(three) <= set(deviances):
                break
            for index in sorted(set(three) - set(deviances)):
                self.sharpness = _SHARPNESS[index]
                deviances[index] = self._deviance()
            best = min(deviances, key=deviances.__getitem__)
        self.sharpness = _lowest(_SHARPNESS[three], [deviances[i] for i in three])

    def _fit_cap(self, allowance: float) -> None:
        """Shift, turn and stretch the cap, by Fisher's scoring under a prior."""
        fields = allowance * _CAP_SPREAD * self._errors.fields
        weights, best = np.zeros((fields.shape[1], 3)), self._deviance()
        for _ in range(_N_CAP_STEPS):
            slope, information = self._cap_scores(fields)
            slope -= weights.ravel() / _TRUSTED_FREEDOM
            bend = _DISTINCT * information + np.eye(len(slope)) / _TRUSTED_FREEDOM
            tried = weights + np.linalg.solve(bend, slope).reshape(-1, 3)
            self.moves = fields @ tried
            cost = self._deviance() + (tried**2).sum() / _TRUSTED_FREEDOM
            if cost >= best:
                self.moves = fields @ (weights + tried) / 2
                break
            weights, best = tried, cost

    def _cap_scores(self, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the likelihood's slope and information along each field and axis."""
        even = mix(self.cleaning, self.dictionary.even)
        modes, _ = leading_modes(even, _ROUGH_FIT[0])
        to_modes, powers = modes.T @ self.cleaning, self.powers / self.totals[:, None]
        first = self.n_cortex
        cortex = _covariances(self._potentials()[:first], powers[:, :first])
        model = mix(to_modes, cortex + self.outside(powers))
        noise = _ROUGH_FIT[1] * np.eye(len(to_modes))
        whiteners = np.linalg.inv(np.linalg.cholesky(model + noise))
        data = mix(modes.T, self.spectra) / self.totals.reshape(-1, 1, 1)
        misfit = mix(whiteners, data - model)
        seen = whiteners @ to_modes
        moved = self._errors.slopes[:, np.newaxis] @ (cortex @ seen.mT)
        changes = (seen * fields.T[:, None, None, None]) @ moved
        changes = (changes + changes.mT).reshape(3 * fields.shape[1], -1)
        return changes @ misfit.ravel() / 2, changes @ changes.T / 2

    def _trace_artefacts(self, highest: np.ndarray | None) -> None:
        """Add the patterns that the data show where eyes, muscles or sensors dominate.

        Real ones are never quite those of the dictionary, and what a strong one leaves
        over would pass for coupling. Coupled sources stand out in the same way, so
        muscles are traced in the ``highest`` band alone, and eyes by their look.
        """
        spectra, totals = self.spectra, self.totals
        if highest is not None:
            spectra = np.concatenate([spectra, mix(self.projector, highest[None])])
            totals = np.r_[totals, spectra[-1].trace()]
        model, is_cortex = self.model(*_TRACING_FIT), self.kinds == CORTEX
        span = scipy.linalg.orth(self.cleaning, 1e-3)
        patterns = self.patterns @ span
        fitted = model.powers(spectra, totals)
        totals = (fitted * (patterns**2).sum(axis=1))[:, is_cortex].sum(axis=1)
        is_eye = self._eye_judge(span)
        traced, kinds, doubtful = [], [], []
        for band, (data, powers) in enumerate(
            zip(mix(span.T, spectra), fitted, strict=True)
        ):
            noise = _ARTEFACT_FLOOR * totals[band]
            noise += np.median(powers[self.kinds == SENSORS])
            brain = _covariances(patterns[is_cortex], powers[is_cortex])
            brain += noise * np.eye(len(brain))
            ratios, filters = scipy.linalg.eigh(data, brain)
            for one in filters.T[ratios > _STANDS_OUT][-_MOST_ARTEFACTS:]:
                claims = powers * (patterns @ one) ** 2
                by_kind = [claims[self.kinds == kind].sum() for kind in KINDS[1:]]
                pattern = unit(brain @ one)
                is_claimed = sum(by_kind) > _CLAIMED * max(one @ data @ one - 1, 1)
                if is_eye(pattern):
                    kinds.append(EYES)
                elif is_claimed and band == len(self.spectra):
                    kinds.append(KINDS[1 + int(np.argmax(by_kind))])
                else:
                    doubtful.append(span @ pattern)
                    continue
                traced.append(span @ pattern)
        if EYES in kinds and doubtful:
            # Blinks and saccades mix differently in each band, and some of their
            # mixtures no longer look like eyes.
            eyes = np.array(traced)[np.array(kinds) == EYES]
            among = scipy.linalg.orth(eyes.T, 0.05)
            parts = np.array(doubtful) @ among
            mixtures = parts[(parts**2).sum(axis=1) > _AMONG_EYES] @ among.T
            traced += list(unit(mixtures))
            kinds += [EYES] * len(mixtures)
        if traced:
            self._others = np.vstack([self._others, traced])
            self.kinds = np.r_[self.kinds, kinds]

    def _trace_sources(self) -> None:
        """Add the exact pattern of any place that dominates a band.

        It lies between those of the dictionary, and what they leave of it would pass
        for a coupling with its neighbours. It is made of the nearby cortex alone, so
        that it cannot take up a coupling with a distant place.
        """
        self._refit(_ROUGH_FIT)
        dictionary, span = self.dictionary, scipy.linalg.orth(self.cleaning, 1e-3)
        patterns, to_span = self.patterns @ span, span.T @ self.cleaning @ self.mixing
        traced, like = [], []
        for data, powers, total in zip(
            mix(span.T, self.spectra), self.powers, self.totals, strict=True
        ):
            shares = (powers * (patterns**2).sum(axis=1))[: self.n_cortex] / total
            while shares[centre := int(shares.argmax())] > _DOMINANT_PATTERN:
                apart = dictionary.positions - dictionary.positions[centre]
                near = np.flatnonzero(np.linalg.norm(apart, axis=1) < _NEARBY)
                share, shares[near] = shares[near].sum(), 0
                if share < _DOMINANT_PLACE:
                    continue
                local = np.vstack(
                    [dictionary.cortex[near], *dictionary.surroundings[near]]
                )
                local = np.linalg.svd(local, full_matrices=False)[2][:_N_LOCAL]
                rest = _covariances(
                    np.delete(patterns, near, 0), np.delete(powers, near)
                )
                rest += _ARTEFACT_FLOOR * total * np.eye(len(rest))
                filters = np.linalg.solve(rest, to_span @ local.T).T
                expected = mix(filters, rest)
                expected += 1e-6 * expected.trace() * np.eye(len(expected))
                weights = scipy.linalg.eigh(mix(filters, data), expected)[1][:, -1]
                traced.append(weights @ local)
                like.append(centre)
        if traced:
            self.kinds = np.r_[np.repeat(CORTEX, len(traced)), self.kinds]
            self.dictionary = dictionary.with_cortex(np.array(traced), like)

    def _eye_judge(self, span: np.ndarray) -> Callable[[np.ndarray], bool]:
        """Return a test of whether the eyes explain a pattern better than cortex."""
        even = mix(span.T @ self.cleaning, self.dictionary.even)
        modes, shares = leading_modes(even, len(even))
        whitener = modes / np.sqrt(shares + _LIKENESS_FLOOR)
        whitened = self.patterns @ span @ whitener
        whitened /= np.linalg.norm(whitened, axis=1, keepdims=True).clip(1e-3)
        eyes, cortex = whitened[self.kinds == EYES], whitened[self.kinds == CORTEX]

        reach = (self.patterns[self.kinds == EYES] ** 2).sum(axis=0)
        front = span[reach >= np.quantile(reach, 0.75)]

        def is_eye(pattern: np.ndarray) -> bool:
            if not len(eyes) or np.sum((front @ pattern) ** 2) < _IN_FRONT:
                return False
            pattern = unit(pattern @ whitener)
            limit = min(_EYE_LIKE, _EYE_LEAD * _unexplained(pattern, cortex))
            return _unexplained(pattern, eyes) < limit

        return is_eye


def _with_context(
    recording: BandSpectra, tested: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the spectra to adapt to, the tested first, and any to find muscles in."""
    spectra = np.concatenate([tested, recording.context])
    starts = np.array([low for low, _ in recording.bands.values()])
    top = max(high for _, high in recording.bands.values())
    starts = np.r_[starts, [low for low, _ in recording.context_bands]]
    power = np.trace(spectra, axis1=1, axis2=2)
    usable = power > _FILTERED_AWAY * power[: len(tested)].min()
    high = np.flatnonzero(usable & (starts >= MUSCLE_FREQUENCY))
    if not len(high):
        return spectra[usable], None
    highest = high[starts[high].argmax()]
    # The band above the rest may hold the mains, and would mislead the head's fit.
    usable[highest] = starts[highest] < top or highest < len(tested)
    return spectra[usable], spectra[highest]


def _covariances(patterns: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Return the (..., n, n) covariances of (k, n) patterns with (..., k) powers."""
    return patterns.T * powers[..., np.newaxis, :] @ patterns


def _seen(filters: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return the power that each of (n, k) filters gives."""
    return (filters * (covariance @ filters)).sum(axis=0)


def _unexplained(pattern: np.ndarray, candidates: np.ndarray) -> float:
    """Return what the few best of (k, n) unit patterns leave of one, as a length."""
    for _ in range(min(_N_PARTS, len(pattern) - 1)):
        lengths = np.linalg.norm(candidates, axis=1).clip(0.3)
        best = candidates[(np.abs(candidates @ pattern) / lengths).argmax()]
        best = best / np.linalg.norm(best).clip(1e-12)
        pattern = pattern - best * (best @ pattern)
        candidates = candidates - np.outer(candidates @ best, best)
    return float(np.linalg.norm(pattern))


def _lowest(places: np.ndarray, values: list[float]) -> float:
    """Return where the parabola through three values is lowest, between them."""
    bend, slope, _ = np.polyfit(places, values, 2)
    if bend <= 0:
        return float(places[np.argmin(values)])
    return float(np.clip(-slope / (2 * bend), places[0], places[-1]))
