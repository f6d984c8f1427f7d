"""The fitted null: independent sources of any power, in a head that may be wrong."""

from functools import cached_property

import numpy as np
import scipy.fft

from mne_zerolag.head._model import HeadModel
from mne_zerolag.spectral._cross_spectra import cross_spectra, mix
from mne_zerolag.spectral._tapers import Tapering
from mne_zerolag.surrogates._band_spectra import BandSpectra
from mne_zerolag.surrogates._dictionary import make_dictionary
from mne_zerolag.surrogates._independent import IndependentSources, leading_modes
from mne_zerolag.surrogates._null import Draws, Null
from mne_zerolag.surrogates._sampling import (
    draw_cross_spectrum,
    factor,
    measured_freedom,
)
from mne_zerolag.surrogates._wrong_heads import WrongHeads, resolve_head_error

_N_PATTERNS = 800
# The fit behind the statistic, repeated for every surrogate.
_N_MODES = 40
_FLOOR = 0.015
_N_STEPS = 25
# Modes, floor and steps of the closer fit, made once, that surrogates come from.
_CLOSE_FIT = (64, 0.0005, 60)
_N_CLEANING_ROUNDS = 4
# Surrogate signals get one fit between each two of these frequencies, in Hz.
_SIGNAL_EDGES = (4, 8, 13, 20, 30, 45, 70, 120)


class FittedNull(Null):
    """Independent sources and sensor noise, with the powers that fit best."""

    n_blocks = 20
    meaning = (
        "A rejection means zero-lag structure that independent sources, whatever "
        "their power, do not explain in this head model or in a plausibly wrong one."
    )
    caveat = (
        "It does not prove coupling in the brain: muscles, eyes, bridged electrodes "
        "and a head unlike the model can cause it too. A significant channel pair "
        "does not say where the coupled sources are, and no rejection does not show "
        "that there is no coupling."
    )

    def __init__(
        self,
        recording: BandSpectra,
        head: HeadModel | None,
        head_error: str | float = "auto",
    ) -> None:
        super().__init__(recording, head)
        self.head_error = resolve_head_error(head_error, self.head)
        own = self.head.pick(self.ch_names)
        self._dictionary = make_dictionary(own, _N_PATTERNS, _N_MODES, _FLOOR)
        self._wrong_heads = WrongHeads(own, self._dictionary, self.head_error)
        self._even_covariance = own.leadfield @ own.leadfield.T
        operator, self._broadband_powers = self._estimate_cleaning()
        self._model = self._make_model(operator, _N_MODES, _FLOOR, _N_STEPS)
        self._close_model = self._make_model(operator, *_CLOSE_FIT)

    def _make_model(
        self, operator: np.ndarray, n_modes: int, floor: float, n_steps: int
    ) -> IndependentSources:
        """Return the model of sources and sensor noise seen through an operator."""
        patterns = np.vstack([self._dictionary.patterns @ operator.T, operator.T])
        modes = leading_modes(mix(operator, self._even_covariance), n_modes)
        return IndependentSources(patterns, *modes, floor, n_steps)

    def _estimate_cleaning(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the map from potentials to signals, and the powers it rests on.

        What an ICA subtracted depends on the covariance before it, so the two are
        estimated in turn.
        """
        subspace, powers = self.recording.subspace, None
        if not subspace.lost.size and not subspace.hidden_loss:
            return subspace.known, powers
        even = self._even_covariance
        noise = _CLOSE_FIT[1] * even.trace() * np.eye(len(even))
        operator = subspace.operator_after_ica(even + noise)
        for _ in range(_N_CLEANING_ROUNDS):
            model = self._make_model(operator, _N_MODES, *_CLOSE_FIT[1:])
            powers = model.powers(self.recording.covariance[np.newaxis])
            operator = self._cleaning(self._dictionary.patterns, powers)
        return operator, powers

    def _cleaning(
        self,
        patterns: np.ndarray,
        powers: np.ndarray | None,
        reference_row: int | None = None,
    ) -> np.ndarray:
        """Return the recording's cleaning as it would have acted in one head."""
        subspace = self.recording.subspace
        if powers is None:
            return subspace.known
        (covariance,) = _covariances(patterns, powers)
        noise = _CLOSE_FIT[1] * covariance.trace() * np.eye(len(covariance))
        return subspace.operator_after_ica(covariance + noise, reference_row)

    @cached_property
    def cleaned_baseline(self) -> np.ndarray:
        """The (n_bands, n, n) model fitted to the recording."""
        return self._model.baselines(self.recording.csd.real)

    @cached_property
    def _powers(self) -> np.ndarray:
        return self._close_model.powers(self.recording.csd.real)

    @cached_property
    def _freedom(self) -> np.ndarray:
        """Each band's degrees of freedom."""
        recording = self.recording
        measured = [
            measured_freedom(b, _FLOOR) for b in recording.blocks.swapaxes(0, 1)
        ]
        return np.minimum(recording.degrees_of_freedom, measured)

    def _roots(
        self, patterns: np.ndarray, powers: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return (n_bands, n, n) factors of the cleaned covariances in one head."""
        # Chance is dealt out by name, so that the channels' order changes nothing.
        order = np.argsort(self.ch_names)
        guess = rng.choice(order) if self.recording.subspace.hidden_loss else None
        cleaning = self._cleaning(patterns, self._broadband_powers, guess)
        covariances = _covariances(patterns, powers)[:, order][:, :, order]
        return cleaning[:, order] @ factor(covariances)

    def _draw(self, indices: range, rng: np.random.Generator, head_seed: int) -> Draws:
        spectra = np.array(
            [
                draw_cross_spectrum(root, freedom, rng)
                for patterns in self._wrong_heads.patterns(head_seed, indices)
                for root, freedom in zip(
                    self._roots(patterns, self._powers, rng), self._freedom, strict=True
                )
            ]
        )
        shape = (len(indices), *self.recording.csd.shape)
        baselines = self._model.baselines(np.ascontiguousarray(spectra.real))
        return Draws(spectra.reshape(shape), baselines.reshape(shape))

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return frequencies, their total power, and source powers per range."""
        segments = self.recording.segments
        tapering = Tapering(
            segments.n_times, segments.sfreq, 0, segments.sfreq / 2, "fourier"
        )
        csd = mix(self.recording.projector, cross_spectra(segments, tapering).real)
        ranges = np.digitize(tapering.freqs, _SIGNAL_EDGES)
        pooled = np.array([csd[ranges == one].sum(axis=0) for one in np.unique(ranges)])
        powers = self._close_model.powers(pooled)
        place = np.unique(ranges, return_inverse=True)[1]
        return tapering.freqs, np.trace(csd, axis1=1, axis2=2), powers[place]

    def draw_signals(self, rng: np.random.Generator) -> np.ndarray:
        """Return Gaussian signals with the recording's spectrum, in one wrong head."""
        freqs, total, powers = self._spectrum
        shape, sfreq = self.recording.signal_shape, self.recording.segments.sfreq
        (patterns,) = self._wrong_heads.patterns(int(rng.integers(2**63)), range(1))
        distinct, place = np.unique(powers, axis=0, return_inverse=True)
        roots = self._roots(patterns, distinct, rng)
        roots /= np.linalg.norm(roots, axis=(1, 2), keepdims=True)
        spectra = scipy.fft.rfft(rng.standard_normal(shape))
        fine = scipy.fft.rfftfreq(shape[-1], 1 / sfreq)
        nearest = np.minimum(np.rint(fine / freqs[1]).astype(int), len(freqs) - 1)
        for index, root in enumerate(roots):
            here = place[nearest] == index
            spectra[..., here] = root @ spectra[..., here]
        spectra *= np.sqrt(np.interp(fine, freqs, total) * sfreq / 2)
        return scipy.fft.irfft(spectra, shape[-1])


def _covariances(patterns: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Return (k, n, n) covariances for (k, n_patterns + n) source and noise powers."""
    sources, noise = np.split(powers, [len(patterns)], axis=1)
    weighted = patterns * np.sqrt(sources)[..., np.newaxis]
    covariances = np.array([one.T @ one for one in weighted])
    return covariances + noise[..., np.newaxis] * np.eye(patterns.shape[1])
