"""Planting pairs in a real recording, to see how many of them come back."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import mne
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import fft

from mne_zerolag.fitting._one_call import find_couplings
from mne_zerolag.model._band_spectra import BandSpectra
from mne_zerolag.preparation._prepared import Prepared
from mne_zerolag.simulation._coupling import Coupling, coupled_signals, distant_pair
from mne_zerolag.simulation._wrong_head import make_wrong_head
from mne_zerolag.spectral._segments import Segments
from mne_zerolag.studies._calibration_result import NEAR_ENOUGH_MM, PLANTED_CORRELATION
from mne_zerolag.utils._limits import require_memory
from mne_zerolag.utils._logging import (
    logger,
    progress_listener,
    track,
    warning_listener,
)

_ENDS = [f"mni_{axis}{end}_mm" for end in "12" for axis in "xyz"]
_MOST_DRAWS = 100


@contextmanager
def silenced() -> Iterator[None]:
    """Keep what each of many runs would say from drowning the progress bar."""
    with (
        mne.use_log_level("error"),
        progress_listener(lambda *_: None),
        warning_listener(logger.debug),
    ):
        yield


def planted_band(settings: dict[str, Any], number: int) -> tuple[str, tuple]:
    """Return the band whose turn it is, at least 1 Hz wide."""
    name = list(settings["bands"])[number % len(settings["bands"])]
    low, high = settings["bands"][name]
    return name, (low, high) if low < high else (max(low - 0.5, 0), high + 0.5)


def plant_and_seek(
    prepared: Prepared,
    settings: dict[str, Any],
    n_jobs: int | None,
) -> pd.DataFrame:
    """Plant one pair at a time; return a row on what was found of each."""
    planter = Planter(prepared)
    count = settings["n_planted"]
    logger.info(f"Planting {count} pairs in the recording, one at a time")
    own = _seek(planter.with_added(0.0), settings, settings["seed"])
    rows = Parallel(n_jobs=n_jobs, return_as="generator")(
        delayed(_trial)(planter, own, settings, number) for number in range(count)
    )
    return pd.DataFrame(list(track(rows, "Planted pairs", count)))


class Planter:
    """Adds sources to a prepared recording, as if they had been there all along."""

    def __init__(self, prepared: Prepared) -> None:
        segments = prepared.segments
        self.info = segments.info
        require_memory(
            48.0 * len(segments) * len(segments.ch_names) * segments.n_times,
            "planting pairs in this recording",
            "Use a part of it with tmin and tmax, or set n_planted to 0",
        )
        self._data = np.concatenate(list(segments.chunks()))
        self._prepared = replace(prepared, inst=None, segments=None)  # type: ignore[arg-type]
        recording = BandSpectra(segments, bands=prepared.bands, ica=prepared.ica)
        self._projector = recording.projector
        # A source must lose what cleaning took, and stay in the space that the
        # channels span: otherwise it would be found as the only thing outside it.
        centred = np.hstack(list(self._data - self._data.mean(axis=2, keepdims=True)))
        towards = centred @ centred.T @ self._projector.T
        powers, modes = np.linalg.eigh(self._projector @ towards)
        rank = recording.subspace.rank
        inverse = modes[:, -rank:] / powers[-rank:] @ modes[:, -rank:].T
        self._to_channels = towards @ inverse @ recording.subspace.operator

    def plant(
        self, patterns: np.ndarray, coupling: Coupling, random: np.random.Generator
    ) -> Prepared:
        """Add two sources with (n_channels, 2) patterns in a bare head."""
        n_epochs, _, n_times = self._data.shape
        signals, _ = coupled_signals(
            coupling, n_epochs * n_times, self.info["sfreq"], random
        )
        signals = signals.reshape(2, n_epochs, n_times).swapaxes(0, 1)
        background = self._band_power(self._projector @ self._data, coupling).sum()
        sizes = len(patterns) * patterns.var(axis=0)
        powers = coupling.strength * background / self._band_power(signals, coupling)
        scaled = patterns * np.sqrt(powers / sizes)
        return self.with_added(self._to_channels @ scaled @ signals)

    def with_added(self, added: np.ndarray | float) -> Prepared:
        """Return the recording's epochs with something added."""
        epochs = mne.EpochsArray(
            self._data + added, self.info, proj=False, verbose="error"
        )
        return replace(self._prepared, inst=epochs, segments=Segments(epochs))

    def _band_power(self, epochs: np.ndarray, coupling: Coupling) -> np.ndarray:
        """Return each signal's power in the band, in an arbitrary unit."""
        n_times, (low, high) = epochs.shape[-1], coupling.band
        step = self.info["sfreq"] / n_times
        bins = slice(round(low / step), round(high / step) + 1)
        tapered = (epochs - epochs.mean(axis=2, keepdims=True)) * np.hanning(n_times)
        return np.sum(np.abs(fft.rfft(tapered)[..., bins]) ** 2, axis=(0, 2))


def _trial(
    planter: Planter,
    own: pd.DataFrame,
    settings: dict[str, Any],
    number: int,
) -> dict[str, Any]:
    random = np.random.default_rng([settings["seed"], 1, number])
    band, edges = planted_band(settings, number)
    head = make_wrong_head(planter.info, rng=random, verbose="error")
    assert head.source_mni is not None
    for _ in range(_MOST_DRAWS):  # what the recording has anyway must not count
        ends = list(distant_pair(head, random))
        places = 1000 * head.source_mni[ends]
        if not (misses(own[own["band"] == band], places) <= NEAR_ENOUGH_MM).any():
            break
    coupling = Coupling(
        band=edges,
        correlation=random.choice([-1, 1]) * PLANTED_CORRELATION,
        strength=settings["strength"],
    )
    planted = planter.plant(head.leadfield[:, ends], coupling, random)
    found = _seek(planted, settings, int(random.integers(2**32)))
    found = found[found["band"] == band]
    apart = misses(found, places)
    is_back = bool((apart <= NEAR_ENOUGH_MM).any())
    best = found.iloc[apart.argmin()] if is_back else {}
    return {
        "band": band,
        "region1": head.source_regions[ends[0]],
        "region2": head.source_regions[ends[1]],
        **dict(zip(_ENDS, places.ravel(), strict=True)),
        "came_back": is_back,
        "miss_mm": apart.min() if len(apart) else np.nan,
        "coherence": best.get("coherence", np.nan),
        "timing": best.get("timing", ""),
        "n_found": len(found),
        "n_found_without": int(np.sum(own["band"] == band)),
    }


def _seek(prepared: Prepared, settings: dict[str, Any], seed: int) -> pd.DataFrame:
    with silenced():
        found = find_couplings(
            prepared,
            n_surrogates=settings["n_surrogates"],
            rng=seed,
            alpha=settings["alpha"],
            head_error=settings["head_error"],
        ).to_data_frame()
    return found[found["p_corrected"] <= settings["alpha"]]


def misses(found: pd.DataFrame, places: np.ndarray) -> np.ndarray:
    """Return how far each found pair's worse end is from two MNI points, in mm."""
    ends = found[_ENDS].to_numpy(float).reshape(-1, 2, 3)
    straight, crossed = (
        np.linalg.norm(ends - order, axis=2).max(axis=1)
        for order in (places, places[::-1])
    )
    return np.minimum(straight, crossed)
