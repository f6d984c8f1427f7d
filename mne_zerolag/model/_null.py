"""The interface that every null model has."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from mne_zerolag.head._model import HeadModel
from mne_zerolag.model._band_spectra import BandSpectra
from mne_zerolag.sensors._references import Reference

if TYPE_CHECKING:
    from mne_zerolag.model._assessment import Assessment
    from mne_zerolag.model._pair_scan import SourcePairScan


@dataclass(frozen=True)
class Draws:
    """A batch of surrogates.

    Attributes
    ----------
    spectra : (n_draws, n_bands, n, n) complex cross-spectra
    baselines : the same shape, real: the null's model refitted to each, if it has one
    """

    spectra: np.ndarray
    baselines: np.ndarray | None = None

    def transformed(self, change: Callable[[np.ndarray], np.ndarray]) -> "Draws":
        """Return the batch with spectra and baselines changed alike."""
        baselines = None if self.baselines is None else change(self.baselines)
        return Draws(change(self.spectra), baselines)


class Null(ABC):
    """A null model: fitted to a recording on construction, then drawn from.

    A subclass works on the recording's cleaned signals and implements ``_draw`` and
    ``draw_signals``. Listing it in ``_registry.NULLS`` makes it available everywhere.
    """

    #: Whether it needs a head model.
    needs_head: ClassVar[bool] = True
    #: Into how many stretches it wants the recording split, to see their scatter.
    n_blocks: ClassVar[int] = 1
    #: Whether it is fitted to every surrogate too, allows for an inexact head model,
    #: and was measured both to hold its level and to find coupling.
    is_calibrated: ClassVar[bool] = False
    #: What a rejection says, in plain words.
    meaning: ClassVar[str]
    #: What it does not say, and how often the null was measured to be wrong.
    caveat: ClassVar[str]

    def __init__(
        self,
        recording: BandSpectra,
        head: HeadModel | None,
        head_error: str | float = "auto",
    ) -> None:
        self.recording = recording
        self.ch_names, self.bands = recording.ch_names, recording.bands
        self._head = head
        self.has_head = head is not None
        #: The allowance for an inexact head, in nulls that make one.
        self.head_error: float | None = None

    @property
    def head(self) -> HeadModel:
        """The head model."""
        if self._head is None:
            raise ValueError(f"{type(self).__name__} was given no head model.")
        return self._head

    @property
    def spectra(self) -> np.ndarray:
        """The (n_bands, n, n) cleaned cross-spectra that surrogates are set against."""
        return self.recording.csd

    @property
    def leadfields(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The fixed and any free leadfield, cleaned as ``spectra`` are."""
        return self._through(self.recording.subspace.operator)

    def _through(self, operator: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        head = self.head.pick(self.ch_names)
        free = head.free_leadfield
        return (
            operator @ head.leadfield,
            None if free is None else np.tensordot(operator, free, axes=1),
        )

    @property
    def cortical_power(self) -> np.ndarray:
        """Each band's power, as far as it comes from the cortex."""
        return np.trace(self.spectra.real, axis1=1, axis2=2)

    @property
    def artefacts(self) -> np.ndarray:
        """The (n_bands, k, n) patterns of any artefacts, times their amplitudes."""
        return np.zeros((len(self.bands), 0, len(self.ch_names)))

    @property
    def lacks_components(self) -> bool:
        """Whether it models a recording from which artefacts were projected out."""
        return False

    @property
    def cleaned_baseline(self) -> np.ndarray | None:
        """The (n_bands, n, n) model fitted to the recording, if this null fits one."""
        return None

    @property
    def own(self) -> Draws:
        """The recording and its model, as a batch of one."""
        baseline = self.cleaned_baseline
        return Draws(self.spectra[None], None if baseline is None else baseline[None])

    @property
    def observed(self) -> np.ndarray:
        """The recording's (n_bands, n, n) cross-spectra, in the test's reference."""
        return self.shown(self.spectra)

    @property
    def baseline(self) -> np.ndarray | None:
        """The fitted model, in the test's reference."""
        baseline = self.cleaned_baseline
        return None if baseline is None else self.shown(baseline)

    def with_reference(self, reference: Reference) -> Self:
        """Return the same fit, with its spectra shown in another reference."""
        other = copy(self)
        other.recording = self.recording.with_reference(reference)
        return other

    def assess(
        self, scan: "SourcePairScan | None", alpha: float
    ) -> "Assessment | None":
        """Return how the fit went, if this null fits a model."""
        return None

    def shown(self, spectra: np.ndarray) -> np.ndarray:
        """Return cleaned cross-spectra in the test's reference."""
        return self.recording.referenced(spectra)

    def draw_cleaned(
        self, n_surrogates: int, seed: int, head_seed: int | None = None
    ) -> Iterator[Draws]:
        """Yield batches of surrogates, ``n_surrogates`` in all.

        Nulls that vary the head give surrogate k the same head error in every
        recording that is drawn with the same ``head_seed``.
        """
        rng = np.random.default_rng(seed)
        for indices in self._batches(n_surrogates):
            yield self._draw(indices, rng, seed if head_seed is None else head_seed)

    def _batches(self, n_surrogates: int) -> list[range]:
        numbers, size = range(n_surrogates), self.batch_size
        return [numbers[first : first + size] for first in numbers[::size]]

    def draw_spectra(
        self, n_surrogates: int, seed: int, head_seed: int | None = None
    ) -> Iterator[Draws]:
        """Yield the batches of ``draw_cleaned`` in the test's reference."""
        for draws in self.draw_cleaned(n_surrogates, seed, head_seed):
            yield draws.transformed(self.shown)

    @property
    def batch_size(self) -> int:
        """Surrogates in a batch."""
        return int(np.clip(2**21 // self.recording.csd.size, 1, 25))

    @abstractmethod
    def _draw(self, indices: range, rng: np.random.Generator, head_seed: int) -> Draws:
        """Return the surrogates with these numbers, as cleaned cross-spectra."""

    @abstractmethod
    def draw_signals(self, rng: np.random.Generator) -> np.ndarray:
        """Return one cleaned surrogate, shaped like ``recording.signals()``."""
