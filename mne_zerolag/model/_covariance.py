"""The covariance model: independent cortex, eyes, muscles and sensors, in any head."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np
import scipy.fft

from mne_zerolag.head._mesh import unit
from mne_zerolag.head._model import HeadModel
from mne_zerolag.model import _tuning as tuning
from mne_zerolag.model._adaptation import adapt
from mne_zerolag.model._assessment import Assessment, assess
from mne_zerolag.model._band_spectra import BandSpectra
from mne_zerolag.model._dictionary import make_dictionary
from mne_zerolag.model._error_rates import ERROR_RATES
from mne_zerolag.model._head_errors import HeadErrors, resolve_head_error
from mne_zerolag.model._independent import leading_modes
from mne_zerolag.model._null import Draws, Null
from mne_zerolag.model._pair_scan import SourcePairScan
from mne_zerolag.model._sampling import (
    draw_cross_spectrum,
    factor,
    measured_freedom,
)
from mne_zerolag.spectral._cross_spectra import cross_spectra, mix
from mne_zerolag.spectral._tapers import Tapering
from mne_zerolag.utils._limits import allowed_threads, for_each, require_memory

# The mixtures of two coupled sources that the fit is offered.
_MIXTURES = np.radians([0, 22.5, 45, 67.5, 90, 112.5, 135, 157.5])
# Surrogate signals get one fit between each two of these frequencies, in Hz.
_SIGNAL_EDGES = (4, 8, 13, 20, 30, 45, 70, 120)


class CovarianceModel(Null):
    """Independent sources of any extent and any artefacts, with the best powers.

    It is the "fitted null" of the manual. Channels are those of ``ch_names``. Spectra,
    leadfields and patterns have all been through the same cleaning, so they span fewer
    dimensions than there are channels; ``basis`` spans them.

    Attributes
    ----------
    design : the patterns, with the head and the cleaning that fit the recording
    fit : their powers in each band
    blocks : (n_blocks, n_bands, n, n) complex, ``spectra`` for stretches of time
    head_error : the allowance that was asked for, as a multiple of the template's
    allowance : that of the surrogates' heads, wider in a head unlike the model
    """

    n_blocks = 20
    is_calibrated = True
    head_error: float
    meaning = (
        "A rejection means zero-lag structure that independent sources of any power "
        "and extent, eyes, muscles and noisy sensors do not explain, in the head "
        "fitted to the recording or in one near it."
    )
    caveat = (
        "An artefact unlike any of these can cause it too. A significant channel pair "
        "does not say where the coupled sources are, and no rejection does not show "
        "that there is no coupling. " + ERROR_RATES["fitted"]
    )

    def __init__(
        self,
        recording: BandSpectra,
        head: HeadModel | None,
        head_error: str | float = "auto",
    ) -> None:
        super().__init__(recording, head)
        self.head_error = resolve_head_error(head_error, self.head)
        require_memory(  # the cap's fit holds a few times 27 derivatives a band
            1e3 * len(self.bands) * len(self.ch_names) * tuning.ROUGH_FIT.n_modes,
            f"fitting {len(self.bands)} bands",
            "Ask for fewer bands",
        )
        own = self.head.pick(self.ch_names)
        dictionary = make_dictionary(own)
        spectra = np.tensordot(recording.weights, recording.blocks, 1)
        errors = HeadErrors(own, dictionary)
        self.fit = adapt(recording, spectra.real, dictionary, errors, self.head_error)
        self.design = design = self.fit.design
        unlike = max(abs(design.sharpness) - tuning.USUAL_SHARPNESS, 0)
        self.allowance = self.head_error * (1 + tuning.ERROR_PER_SHARPNESS * unlike)
        projector = design.cleaning.projector
        self._spectra, self.blocks = mix(projector, spectra), recording.blocks
        if not np.array_equal(projector, np.eye(len(projector))):
            self.blocks = mix(projector, recording.blocks)
        self._solver = design.solver(tuning.TEST_FIT)

    @property
    def spectra(self) -> np.ndarray:
        """The (n_bands, n, n) cross-spectra, in tapers that keep to each band."""
        return self._spectra

    @property
    def cortical_power(self) -> np.ndarray:
        """Each band's power, as far as it comes from the cortex."""
        return self.fit.cortical_power

    @property
    def artefacts(self) -> np.ndarray:
        """The (n_bands, k, n) patterns outside the cortex, times their amplitudes."""
        first = self.design.n_cortex
        return np.sqrt(self.fit.powers[:, first:, None]) * self.design.patterns[first:]

    @property
    def lacks_components(self) -> bool:
        """Whether an ICA or projectors have taken part of the cortex's signals."""
        return bool(self.design.hidden.any())

    @cached_property
    def leadfields(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The fixed and any free leadfield of the adapted head, cleaned."""
        return self._through(
            self.design.cleaning.operator @ self.design.head_correction
        )

    @cached_property
    def basis(self) -> np.ndarray:
        """The (n, rank) spatial modes of the cortex, strongest first."""
        return leading_modes(self.design.gram, len(self.ch_names))[0]

    @cached_property
    def cleaned_baseline(self) -> np.ndarray:
        """The (n_bands, n, n) model fitted to the recording."""
        return self._solver.baselines(self.fit.spectra, self.cortical_power)

    def baselines(self, spectra: np.ndarray, band: int) -> np.ndarray:
        """Fit (k, n, n) real cross-spectra as those of one band are fitted."""
        return self._solver.baselines(
            spectra, np.full(len(spectra), self.cortical_power[band])
        )

    def baseline_with(self, band: int, explained: Sequence[np.ndarray]) -> np.ndarray:
        """Fit one band again, with groups of (k, n) patterns that may be coupled."""
        if not len(explained):
            return self.cleaned_baseline[band]
        turns = np.column_stack([np.cos(_MIXTURES), np.sin(_MIXTURES)])
        extra = [unit(group) for group in explained]
        extra += [turns @ two for group in extra[:] for two in combinations(group, 2)]
        solver = self.design.solver(tuning.TEST_FIT, np.vstack(extra))
        return solver.baselines(self.fit.spectra[[band]], self.cortical_power[[band]])[
            0
        ]

    @cached_property
    def degrees_of_freedom(self) -> np.ndarray:
        """Each band's real samples: those of the tapers, or fewer if it scatters."""
        measured = [
            measured_freedom(blocks, tuning.TEST_FIT.noise_floor * total)
            for blocks, total in zip(
                self.blocks.real.swapaxes(0, 1), self.cortical_power, strict=True
            )
        ]
        return np.minimum(self.recording.degrees_of_freedom, measured)

    def shown(self, spectra: np.ndarray) -> np.ndarray:
        """Return cross-spectra in the test's reference, as the recording has them."""
        if self.design.cleaning.n_removed:
            spectra = mix(self.design.cleaning.back_projector, spectra)
        return super().shown(spectra)

    def assess(self, scan: SourcePairScan | None, alpha: float) -> Assessment:
        """Return the shares of power, and what a scan could have seen."""
        return assess(self, scan, alpha)

    def _roots(
        self, powers: np.ndarray, seed: int, indices: range
    ) -> Iterator[np.ndarray]:
        """Yield (k, n, n) factors of the cleaned covariances, one head at a time."""
        design = self.design
        artefacts = design.artefact_covariances(powers)
        # Chance is dealt out by name, so that the channels' order changes nothing.
        order = np.argsort(self.ch_names)
        widening = tuning.ERROR_AFTER_CLEANING if self.lacks_components else 1
        for cortex in design.errors.covariances(
            design.dictionary,
            powers[:, : design.n_cortex],
            design.head_correction,
            self.allowance * widening,
            seed,
            indices,
        ):
            covariances = (cortex + artefacts)[:, order][:, :, order]
            yield design.cleaning.operator[:, order] @ factor(covariances)

    def draw_cleaned(
        self, n_surrogates: int, seed: int, head_seed: int | None = None
    ) -> Iterator[Draws]:
        """Yield the batches in order, each drawn by a thread from its own stream."""
        batches, step = self._batches(n_surrogates), allowed_threads()
        drawn: dict[range, Draws] = {}

        def draw(indices: range) -> None:
            rng = np.random.default_rng([seed, 3, indices.start])
            heads = seed if head_seed is None else head_seed
            drawn[indices] = self._draw(indices, rng, heads)

        for first in range(0, len(batches), step):
            for_each(draw, together := batches[first : first + step])
            yield from map(drawn.pop, together)

    def _draw(self, indices: range, rng: np.random.Generator, head_seed: int) -> Draws:
        spectra = np.array(
            [
                draw_cross_spectrum(root, freedom, rng)
                for roots in self._roots(self.fit.powers, head_seed, indices)
                for root, freedom in zip(roots, self.degrees_of_freedom, strict=True)
            ]
        )
        spectra = spectra.reshape(len(indices), *self.spectra.shape)
        baselines = [
            self.baselines(spectra[:, band].real.copy(), band)
            for band in range(len(self.bands))
        ]
        return Draws(spectra, np.stack(baselines, axis=1))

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
        pooled = mix(self.design.cleaning.projector, pooled)
        whole_power = np.trace(pooled, axis1=1, axis2=2)
        powers = self.design.solver(tuning.CLOSE_FIT).powers(pooled, whole_power)
        place = np.unique(ranges, return_inverse=True)[1]
        return tapering.freqs, np.trace(csd, axis1=1, axis2=2), powers[place]

    def draw_signals(self, rng: np.random.Generator) -> np.ndarray:
        """Return Gaussian signals with the recording's spectrum, in one random head."""
        freqs, total, powers = self._spectrum
        shape, sfreq = self.recording.signal_shape, self.recording.segments.sfreq
        distinct, place = np.unique(powers, axis=0, return_inverse=True)
        (roots,) = self._roots(distinct, int(rng.integers(2**63)), range(1))
        roots = self.design.cleaning.back_projector @ roots
        roots /= np.linalg.norm(roots, axis=(1, 2), keepdims=True)
        spectra = scipy.fft.rfft(rng.standard_normal(shape))
        fine = scipy.fft.rfftfreq(shape[-1], 1 / sfreq)
        nearest = np.minimum(np.rint(fine / freqs[1]).astype(int), len(freqs) - 1)
        for index, root in enumerate(roots):
            here = place[nearest] == index
            spectra[..., here] = root @ spectra[..., here]
        spectra *= np.sqrt(np.interp(fine, freqs, total) * sfreq / 2)
        return scipy.fft.irfft(spectra, shape[-1])
