"""The model's patterns in one head and cleaning, and their powers in a recording."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mne_zerolag.model._dictionary import CORTEX, KINDS, Dictionary
from mne_zerolag.model._head_errors import HeadErrors
from mne_zerolag.model._independent import IndependentSources, leading_modes
from mne_zerolag.model._tuning import FitSize
from mne_zerolag.preparation._subspace import without_patterns
from mne_zerolag.spectral._cross_spectra import mix


@dataclass(frozen=True, eq=False)
class Cleaning:
    """The linear steps between the potentials and the signals that are modelled.

    Attributes
    ----------
    referenced : (n, n), the reference and interpolation alone
    known : (n, n), the same with projectors and bridges
    unbridged : (n, n), projects out the differences of bridged channels
    removed : (n, k), the patterns of components that were removed, as by ICA
    null_filters : (n, k), the spatial filters that give nothing since their removal
    """

    referenced: np.ndarray
    known: np.ndarray
    unbridged: np.ndarray
    removed: np.ndarray
    null_filters: np.ndarray

    @classmethod
    def of(cls, referenced: np.ndarray, known: np.ndarray) -> "Cleaning":
        """Start from the steps that the recording tells of."""
        none = np.zeros((len(known), 0))
        return cls(referenced, known, np.eye(len(known)), none, none)

    @property
    def n_removed(self) -> int:
        """How many components were removed."""
        return self.removed.shape[1]

    @cached_property
    def projector(self) -> np.ndarray:
        """The (n, n) projector that takes out bridges and removed patterns."""
        return without_patterns(self.unbridged, self.removed)

    @cached_property
    def operator(self) -> np.ndarray:
        """The (n, n) map from potentials to projected signals."""
        return self.projector @ self.known

    @cached_property
    def back_projector(self) -> np.ndarray:
        """The (n, n) map from projected signals back to the recording's own."""
        # ICA's oblique projector I − A (WᵀA)⁻¹ Wᵀ, for patterns A and filters W.
        patterns, filters = self.removed, self.null_filters
        unmixing = np.linalg.solve(filters.T @ patterns, filters.T)
        return np.eye(len(patterns)) - patterns @ unmixing


@dataclass(frozen=True, eq=False)
class Design:
    """The patterns ``A`` of the model ``Σ = A diag(p) Aᵀ``, as a recording sees them.

    Attributes
    ----------
    dictionary : the patterns in the head model, before any cleaning
    errors : the heads near that model
    cleaning : what was done to the signals
    sharpness, moves : which of those heads is the recording's; see ``HeadErrors``
    """

    dictionary: Dictionary
    errors: HeadErrors
    cleaning: Cleaning
    sharpness: float
    moves: np.ndarray

    @property
    def n_cortex(self) -> int:
        """How many patterns, the first ones, are the cortex's."""
        return len(self.dictionary.cortex)

    @cached_property
    def kinds(self) -> np.ndarray:
        """What each pattern stands for: one of ``KINDS``."""
        return np.r_[np.repeat(CORTEX, self.n_cortex), self.dictionary.kinds]

    @cached_property
    def head_correction(self) -> np.ndarray:
        """The (n, n) map from the head model's potentials to the recording's."""
        return self.errors.correction(self.sharpness, self.moves)

    @cached_property
    def potentials(self) -> np.ndarray:
        """The (n_patterns, n) patterns in the recording's head, before cleaning."""
        cortex = self.dictionary.cortex @ self.head_correction.T
        return np.vstack([cortex, self.dictionary.artefacts])

    @cached_property
    def patterns(self) -> np.ndarray:
        """The (n_patterns, n) patterns after cleaning."""
        return self.potentials @ self.cleaning.operator.T

    @cached_property
    def gram(self) -> np.ndarray:
        """The cleaned (n, n) covariance ``L Lᵀ`` of sources of equal power."""
        return mix(self.cleaning.operator, self.dictionary.gram)

    @cached_property
    def hidden(self) -> np.ndarray:
        """Each pattern's power that removing artefacts takes; 0 but for the cortex."""
        cleaning = self.cleaning
        whole = self.potentials @ (cleaning.unbridged @ cleaning.referenced).T
        hidden = (whole**2).sum(axis=1) - (self.patterns**2).sum(axis=1)
        return hidden * (hidden > 1e-9) * (self.kinds == CORTEX)

    def solver(
        self, size: FitSize, extra: np.ndarray | None = None
    ) -> IndependentSources:
        """Return what fits these patterns, and any (k, n) more, to cross-spectra."""
        patterns = self.patterns if extra is None else np.vstack([self.patterns, extra])
        modes, costs = leading_modes(self.gram, size.n_modes), np.zeros(len(patterns))
        if size.hidden_power_cost:
            costs[: len(self.patterns)] = size.hidden_power_cost * self.hidden
        return IndependentSources(
            patterns, *modes, size.noise_floor, size.n_steps, costs
        )

    def artefact_covariances(self, powers: np.ndarray) -> np.ndarray:
        """Return the (k, n, n) covariances of all but the cortex, before cleaning."""
        return covariances(self.dictionary.artefacts, powers[:, self.n_cortex :])


@dataclass(frozen=True, eq=False)
class PowerFit:
    """A design, and the powers with which it fits some bands.

    Attributes
    ----------
    design : the patterns
    recorded : (n_bands, n, n) real cross-spectra, before the cleaning's projector
    cortical_power : (n_bands,), the cortex's part of their trace, which sets the floor
    powers : (n_bands, n_patterns)
    deviance : twice the log-likelihood ratio to a perfect fit, per degree of freedom
    """

    design: Design
    recorded: np.ndarray
    cortical_power: np.ndarray
    powers: np.ndarray
    deviance: float

    @cached_property
    def spectra(self) -> np.ndarray:
        """The (n_bands, n, n) cross-spectra that were fitted."""
        return mix(self.design.cleaning.projector, self.recorded)

    @property
    def shares(self) -> np.ndarray:
        """The (n_bands, n_kinds) shares of each band's power."""
        power = self.powers * (self.design.patterns**2).sum(axis=1)
        shares = power @ (self.design.kinds[:, np.newaxis] == np.array(KINDS))
        return shares / shares.sum(axis=1, keepdims=True)

    @property
    def band_weights(self) -> np.ndarray:
        """The (n_bands,) weights with which all bands count alike in a mean."""
        return 1 / (len(self.cortical_power) * self.cortical_power)

    def refitted(self, size: FitSize, **changes: Any) -> "PowerFit":
        """Fit again, with some of the design's fields changed."""
        design = replace(self.design, **changes) if changes else self.design
        return fit_powers(design, self.recorded, self.cortical_power, size)

    def rescaled(self) -> "PowerFit":
        """Return the fit with the cortex's power as these powers give it."""
        whole = np.trace(self.spectra, axis1=1, axis2=2)
        return replace(self, cortical_power=whole * self.shares[:, 0].clip(0.01))


def fit_powers(
    design: Design, recorded: np.ndarray, cortical_power: np.ndarray, size: FitSize
) -> PowerFit:
    """Fit a design to (n_bands, n, n) real cross-spectra."""
    spectra = mix(design.cleaning.projector, recorded)
    powers, deviance = design.solver(size).fit(spectra, cortical_power)
    return PowerFit(design, recorded, cortical_power, powers, deviance)


def covariances(patterns: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Return the (..., n, n) covariances of (k, n) patterns with (..., k) powers."""
    return patterns.T * powers[..., np.newaxis, :] @ patterns
