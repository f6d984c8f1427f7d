"""A recording reduced to what every null model needs."""

from copy import copy
from functools import cached_property, partial
from operator import call

import mne
import numpy as np

from mne_zerolag.connectivity._zerolag import check_power
from mne_zerolag.head._model import HeadModel
from mne_zerolag.preparation._subspace import (
    Subspace,
    find_subspace,
    ica_patterns,
    without_patterns,
)
from mne_zerolag.sensors._channels import rows_by_name
from mne_zerolag.sensors._references import (
    Reference,
    check_reference,
    projector_matrix,
    reference_matrix,
)
from mne_zerolag.spectral._bands import (
    DEFAULT_BANDS,
    Bands,
    band_masks,
    band_tapering_range,
    check_bands,
    highest_frequency,
    resolve_bands,
)
from mne_zerolag.spectral._cross_spectra import (
    chunk_spectra,
    folded_products,
    mix,
    powers,
    unfold,
)
from mne_zerolag.spectral._segments import Recording, Segments
from mne_zerolag.spectral._tapers import BandTapers, Tapering, check_enough_estimates
from mne_zerolag.utils._limits import for_each, require_memory

#: From here upwards, in Hz, muscles stand out from the cortex.
MUSCLE_FREQUENCY = 25.0


class BandSpectra:
    """Band cross-spectra of a recording, and the linear steps that shaped them.

    Nulls work on *cleaned* signals: projectors applied and, unless ``reference`` is
    None, the common mode removed. ``referenced`` then gives the user's reference.

    Attributes
    ----------
    csd : (n_bands, n, n) complex, of the cleaned signals, as in ``compute_zerolag``
    blocks : (n_blocks, n_bands, n, n) complex, for equal stretches of time, or for
        those of ``block_of``, which has a rising number for each epoch. With
        several blocks and the default tapers, each band has tapers of its own here
    weights : (n_blocks,), each block's share of the epochs
    context : (k, n, n) real, of ``context_bands``, which are not tested
    covariance : (n, n), of the cleaned signals over all frequencies
    projector : (n, n), from recorded to cleaned signals
    subspace : what the projector and any earlier cleaning left
    """

    def __init__(
        self,
        inst: Recording | Segments,
        names: list[str] | None = None,
        *,
        bands: Bands | None = None,
        reference: Reference = "auto",
        tmin: float | None = None,
        tmax: float | None = None,
        duration: float = 1.0,
        mode: str = "multitaper",
        bandwidth: float | None = None,
        n_blocks: int = 1,
        ica: mne.preprocessing.ICA | None = None,
        interpolation: np.ndarray | None = None,
        block_of: np.ndarray | None = None,
        held: tuple[float, float] = (0.0, np.inf),
    ) -> None:
        if isinstance(inst, Segments):
            assert bands is not None  # whoever cut the recording has resolved them
            self.segments, self.bands = inst, check_bands(bands)
        else:
            self.segments = Segments(inst, names, tmin, tmax, duration)
            self.bands = resolve_bands(bands, self.segments.info)
        segments, self._interpolation = self.segments, interpolation
        self.info, self.ch_names = segments.info, segments.ch_names
        self.channel_type = self.info.get_channel_types()[0]
        self.reference = resolve_reference(reference, self.info)
        fmin, fmax = band_tapering_range(self.bands, segments.n_times, segments.sfreq)
        self.tapering = Tapering(
            segments.n_times, segments.sfreq, fmin, fmax, mode, bandwidth
        )
        check_enough_estimates(len(segments), self.tapering.n_tapers)
        self.masks = band_masks(self.tapering.freqs, self.bands)
        self._own_tapers = []
        if n_blocks > 1 and mode == "multitaper" and bandwidth is None:
            self._own_tapers = [
                BandTapers(segments.n_times, segments.sfreq, band)
                for band in self.bands.values()
            ]
        self.context_bands = []
        if n_blocks > 1:
            self.context_bands = _context_bands(self.bands, self.info, held)
        self.projector = projector_matrix(self.info, average=self.reference is not None)
        self._reference_matrix = reference_matrix(self.info, self.reference)
        if block_of is None:
            count = len(segments)
            block_of = np.arange(count) * min(n_blocks, count) // count
        self._accumulate(block_of)
        if ica is not None:
            self._leave_out(ica_patterns(ica, self.ch_names))
        check_power(powers(self.referenced(self.csd)), self.info)

    @cached_property
    def subspace(self) -> Subspace:
        """The dimensions that the cleaned signals occupy."""
        n_samples = len(self.segments) * (self.segments.n_times - 1)
        return find_subspace(
            self._recorded_covariance,
            self.projector,
            self.info,
            n_samples,
            self._interpolation,
        )

    @cached_property
    def degrees_of_freedom(self) -> np.ndarray:
        """Independent real samples in each band, were the signals steady and white."""
        each = [2.0 * tapers.n_estimates for tapers in self._own_tapers] or [
            self.tapering.degrees_of_freedom(mask) for mask in self.masks
        ]
        return len(self.segments) * np.array(each)

    @property
    def frequencies(self) -> np.ndarray:
        """Each band's centre of power, in Hz."""
        weights = self.masks * self._power_spectrum
        return weights @ self.tapering.freqs / weights.sum(axis=1)

    def with_reference(self, reference: Reference) -> "BandSpectra":
        """Return the same spectra with another reference that has no common mode."""
        other = copy(self)
        other.reference = resolve_reference(reference, self.info)
        assert (other.reference is None) == (self.reference is None)
        other._reference_matrix = reference_matrix(self.info, other.reference)
        check_power(powers(other.referenced(self.csd)), self.info)
        return other

    def referenced(self, csd: np.ndarray) -> np.ndarray:
        """Put (..., n, n) cross-spectra of cleaned signals in the user's reference."""
        if isinstance(self.reference, str | None):
            return csd
        return mix(self._reference_matrix, csd)

    def without_artefact_removal(self) -> np.ndarray:
        """Return ``subspace.known`` as it would be with no projector or ICA."""
        average = self.reference is not None
        references = projector_matrix(self.info, average=average, artefacts=False)
        return references @ self.subspace.interpolation

    def gain(self, head: HeadModel) -> np.ndarray:
        """Return the (n, n_sources) leadfield, cleaned as the signals were."""
        rows = rows_by_name(self.ch_names, head.ch_names, "the head model")
        return self.subspace.operator @ head.leadfield[rows]

    @property
    def signal_shape(self) -> tuple[int, ...]:
        """The shape of ``signals()``; refused if several would not fit in memory."""
        inst = self.segments.inst
        epochs = (len(inst.events),) if isinstance(inst, mne.BaseEpochs) else ()
        shape = (*epochs, len(self.ch_names), len(inst.times))
        require_memory(
            32 * np.prod(shape, dtype=float),
            "surrogate signals of this recording",
            "Crop it, or use surrogate_test, which needs no signals",
        )
        return shape

    def signals(self) -> np.ndarray:
        """Return all cleaned samples: (n, n_times), or (n_epochs, n, n_times)."""
        signals = np.empty(self.signal_shape)
        recorded = self.segments.inst.get_data(self.ch_names, verbose="error")
        return np.matmul(self.projector, recorded, out=signals)

    def _accumulate(self, block_of: np.ndarray) -> None:
        segments, n_channels = self.segments, len(self.ch_names)
        n_blocks = int(block_of[-1]) + 1
        shape = (len(self.bands), n_channels, n_channels)
        require_memory(
            32.0 * (n_blocks + 2) * np.prod(shape, dtype=float),
            f"{len(self.bands)} bands of {n_channels} channels",
            "Ask for fewer bands",
        )
        folded, own = np.zeros((2, n_blocks, *shape))
        covariance = np.zeros(shape[1:])
        context = np.zeros((len(self.context_bands), 1, *shape[1:]))
        around = [
            BandTapers(segments.n_times, segments.sfreq, band)
            for band in self.context_bands
        ]
        self._power_spectrum = np.zeros(len(self.tapering.freqs))
        done = 0
        for data, parts in chunk_spectra(segments, self.tapering, self.projector):
            runs = _runs(block_of[done : done + len(data)])
            done += len(data)
            self._power_spectrum += np.einsum("fpetc,fpetc->f", parts, parts)
            jobs = [partial(_add_covariance, covariance, data)]
            jobs += [
                partial(self._add, folded, parts, runs, i) for i in range(shape[0])
            ]
            jobs += [
                partial(self._add_own, own[:, band], data, runs, tapers)
                for band, tapers in enumerate(self._own_tapers)
            ]
            jobs += [
                partial(self._add_own, total, data, {0: slice(None)}, tapers)
                for total, tapers in zip(context, around, strict=True)
            ]
            for_each(call, jobs)
        counts = np.bincount(block_of)
        self.csd = unfold(folded.sum(axis=0) / len(segments))
        self.blocks = unfold(own if self._own_tapers else folded)
        self.blocks /= counts.reshape(-1, 1, 1, 1)
        self.context = unfold(context[:, 0] / len(segments)).real
        self.weights = counts / len(segments)
        self._recorded_covariance = covariance / (len(segments) * segments.n_times)
        self.covariance = mix(self.projector, self._recorded_covariance)

    def _add(
        self, folded: np.ndarray, parts: np.ndarray, runs: dict[int, slice], band: int
    ) -> None:
        """Add one band's products of some epochs to the block that each is in."""
        bins = np.flatnonzero(self.masks[band])
        for block, epochs in runs.items():
            values = parts[bins[0] : bins[-1] + 1, :, epochs].swapaxes(0, 1)
            folded[block, band] += folded_products(*values) / len(bins)

    def _add_own(
        self,
        folded: np.ndarray,
        data: np.ndarray,
        runs: dict[int, slice],
        tapers: BandTapers,
    ) -> None:
        values = (self.projector @ tapers.transform(data).view(float)).view(complex)
        for block, epochs in runs.items():
            some = values[epochs].swapaxes(1, 2)
            folded[block] += folded_products(some.real, some.imag)

    def _leave_out(self, patterns: np.ndarray) -> None:
        """Project out patterns, as any interpolation has since changed them."""
        patterns = self.subspace.interpolation @ patterns
        del self.subspace
        self.projector = without_patterns(self.projector, patterns)
        for name in ("csd", "blocks", "context", "covariance"):
            setattr(self, name, mix(self.projector, getattr(self, name)))


def resolve_reference(reference: Reference, info: mne.Info) -> Reference:
    """Check a reference; ``"auto"`` is the average for scalp EEG, and else none."""
    if isinstance(reference, str) and reference == "auto":
        reference = "average" if info.get_channel_types()[0] == "eeg" else None
    return check_reference(reference)


def _context_bands(
    bands: Bands, info: mne.Info, held: tuple[float, float]
) -> list[tuple[float, float]]:
    """Return the usual bands that are not tested, and one above all that are.

    The head and the cleaning are the same in all bands, and muscles go on upwards.
    """
    bottom = max(held[0], info["highpass"] or 0)
    top = min(held[1], highest_frequency(info))
    others = [
        (low, high)
        for low, high in DEFAULT_BANDS.values()
        if bottom <= low
        and high <= top
        and all(high <= edges[0] or edges[1] <= low for edges in bands.values())
    ]
    start = max(
        MUSCLE_FREQUENCY, *(edges[1] + 1 for edges in (*bands.values(), *others))
    )
    return others + [(start, min(start + 30, top))] * (top - start >= 5)


def _add_covariance(total: np.ndarray, data: np.ndarray) -> None:
    samples = np.hstack(list(data - data.mean(axis=-1, keepdims=True)))
    total += samples @ samples.T


def _runs(labels: np.ndarray) -> dict[int, slice]:
    """Return where each of some sorted labels lies."""
    found = zip(*np.unique(labels, return_index=True, return_counts=True), strict=True)
    return {label: slice(first, first + count) for label, first, count in found}
