"""What the paper's analyses need of one recording."""

from collections.abc import Collection
from functools import cache
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.connectivity._compute import zerolag_of_segments
from mne_zerolag.connectivity._phase import (
    ANTIPHASE,
    IN_PHASE,
    UNDETERMINED,
    classify_dominant,
)
from mne_zerolag.connectivity._zerolag import ZeroLagConnectivity
from mne_zerolag.head._model import HeadModel, thinned
from mne_zerolag.sensors._pairs import flat_positions, make_pairs, pair_rows
from mne_zerolag.sensors._references import Laplacian, Reference, reference_matrix
from mne_zerolag.spectral._cross_spectra import fold, mix, mix_folded
from mne_zerolag.spectral._segments import Segments
from mne_zerolag.surrogates._shuffle import ShuffleNull
from mne_zerolag.utils._logging import track

DIRECTIONS = ("IH", "AP")
DOMINANT = (IN_PHASE, ANTIPHASE, UNDETERMINED)
SIGNALS = ("recorded", "simulated", "surrogate")
#: References of different spatial scale. Saved results hold them in this order.
SCALES: dict[str, Reference] = {
    "Laplacian, stiffness 2": Laplacian(stiffness=2),
    "Laplacian, stiffness 3": Laplacian(stiffness=3),
    "Laplacian, default": Laplacian(),
    "Laplacian, smoothing 0.01": Laplacian(smoothing=1e-2),
    "Average reference": "average",
    "Laplacian, stiffness 3, smoothing 0.01": Laplacian(stiffness=3, smoothing=1e-2),
}
#: How many shuffles or subjects a figure shows on the head, as in the paper.
MOST_HEADS = 10
_PROBES = ("Oz", "Pz", "Cz", "Fz", "Fpz", "T7", "C3", "C4", "T8")
_N_RESAMPLES = 1000


def drawn_scales(known: Collection[str]) -> list[str]:
    """Return the five scales to draw; earlier files lack the best broad Laplacian."""
    *fine, smooth, average, like_average = SCALES
    return [*fine, like_average if like_average in known else smooth, average]


def default_probes(info: mne.Info, probes: tuple[str, ...] = _PROBES) -> list[str]:
    """Return the good channels nearest to some probes, by default the paper's."""
    places = _probe_places()[[_PROBES.index(probe) for probe in probes]]
    gaps = places[:, np.newaxis] - flat_positions(info)
    nearest = np.linalg.norm(gaps, axis=-1).argmin(axis=1)
    names = [
        probe if probe in info.ch_names else info.ch_names[row]
        for probe, row in zip(probes, nearest, strict=True)
    ]
    return list(dict.fromkeys(names))


@cache
def _probe_places() -> np.ndarray:
    cap = mne.create_info(list(_PROBES), 100.0, "eeg").set_montage("spherical_1005")
    return flat_positions(cap)


def paper_measures(
    average: ZeroLagConnectivity,
    null: ShuffleNull,
    reference: Reference,
    laplacian: Laplacian,
    frequencies: list[float],
    n_shuffles: int,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Return IH and AP classes, and phases at a few frequencies, beside shuffles.

    ``average`` is the coherency in the average reference. Phases of pairs are in the
    order of ``np.triu_indices``.
    """
    info, csd = average.info, np.moveaxis(average.csd, -1, 0)
    chosen = [int(np.abs(average.freqs - one).argmin()) for one in frequencies]
    few, real = fold(csd[chosen]), np.ascontiguousarray(csd.real)
    own, density = reference_matrix(info, reference), reference_matrix(info, laplacian)
    pairs = [make_pairs(info, direction) for direction in DIRECTIONS]
    first, second = pair_rows(pd.concat(pairs), average.ch_names)
    upper = np.triu_indices(len(own), 1)

    def classes(mixing: np.ndarray) -> np.ndarray:
        """Classify by the sign of the real part, which is all that "dominant" asks."""
        operator = own @ mixing
        values = np.einsum("fpc,pc->fp", operator[first] @ real, operator[second])
        return classify_dominant(np.angle(values), axis=0)

    def phases(operator: np.ndarray) -> np.ndarray:
        return np.angle(mix_folded(operator, few)[:, *upper]).astype(np.float32)

    mixings = [null.mixing(rng) for _ in track(range(n_shuffles), "Shuffles")]
    shuffled = np.array([phases(density @ mixing) for mixing in mixings])
    labels = [np.eye(len(own)), null.mixing(None), *mixings]
    names = np.array([classes(mixing) for mixing in labels])
    table = pd.concat(pairs, keys=DIRECTIONS, names=["direction"]).reset_index(level=0)
    example = {}
    if pair := _example_names(table, average.ch_names):
        rows = [average.ch_names.index(name) for name in pair]
        example = {
            f"{signal}_pair": mix(own[rows] @ mixing, csd)
            for signal, mixing in zip(SIGNALS[1:], labels[1:3], strict=True)
        }
    return example | {
        "pairs": table.reset_index(drop=True),
        # Rows: recorded, simulated, then each shuffle. Values index DOMINANT.
        "classes": (names[..., np.newaxis] == DOMINANT).argmax(axis=-1).astype(np.int8),
        "simulated_phase": np.angle(mix(own @ labels[1], csd)[:, first, second].T),
        "surrogate_phase": np.angle(mix(own @ labels[2], csd)[:, first, second].T),
        "density_phase": np.angle(mix(density, csd)[:, *upper]).astype(np.float32),
        "shuffled_phase": shuffled,
        "scale_phase": np.array(
            [phases(reference_matrix(info, scale)) for scale in SCALES.values()]
        ),
    }


def phase_shares(measures: dict[str, Any]) -> pd.DataFrame:
    """Return the share of IH and AP pairs in each class, for each kind of signal."""
    rows, directions = [], measures["pairs"]["direction"].to_numpy()
    for row, classes in enumerate(measures["classes"]):
        for direction in DIRECTIONS:
            own = classes[directions == direction]
            shares = np.bincount(own, minlength=3) / (len(own) or np.nan)
            draw = max(row - 2, 0)
            rows.append([SIGNALS[min(row, 2)], draw, direction, len(own), *shares])
    columns = ["signal", "draw", "direction", "n_pairs", *DOMINANT]
    return pd.DataFrame(rows, columns=columns)


def pair_classes(measures: dict[str, Any]) -> pd.DataFrame:
    """Return the ``dominant`` class of each IH and AP pair, by signal and draw."""
    pairs, classes = measures["pairs"], measures["classes"]
    rows = np.repeat(np.arange(len(classes)), len(pairs))
    table = pairs[["ch1", "ch2", "direction"]].iloc[np.tile(pairs.index, len(classes))]
    return table.reset_index(drop=True).assign(
        signal=np.array(SIGNALS)[np.minimum(rows, 2)],
        draw=np.maximum(rows - 2, 0),
        dominant=np.array(DOMINANT)[classes.ravel()],
    )


def _example_names(pairs: pd.DataFrame, ch_names: list[str]) -> tuple[str, ...]:
    """Return the paper's PO7 and PO8, or else the longest IH pair, if there is one."""
    pairs = pairs[pairs["direction"] == "IH"].sort_values("distance_mm")
    if pairs.empty:
        return ()
    if {"PO7", "PO8"} <= set(ch_names):
        return "PO7", "PO8"
    return tuple(pairs.iloc[-1][["ch1", "ch2"]])


def example_pair(
    segments: Segments,
    con: ZeroLagConnectivity,
    pairs: pd.DataFrame,
    seed: int,
) -> dict[str, Any] | None:
    """Return bootstrap intervals for one interhemispheric pair."""
    pair = _example_names(pairs, con.ch_names)
    if not pair or con.nave < 2:
        return None
    options = {key: con.settings[key] for key in ("fmin", "fmax", "bandwidth")}
    with mne.use_log_level("warning"):
        bootstrap = zerolag_of_segments(
            segments,
            names=list(pair),
            reference=con.reference,
            average=False,
            **options,
        ).bootstrap(_N_RESAMPLES, rng=seed)
    bounds = {
        one: bootstrap.interval(one, [pair])[:, 0] for one in ("coherence", "phase")
    }
    return {"pair": pair, **bounds}


def head_check(
    head: HeadModel, null: ShuffleNull, reference: Reference, rng: np.random.Generator
) -> dict[str, Any]:
    """Return what the drawings of the head model need, which is little of it."""
    recording = null.recording
    own, surfaces = head.pick(recording.ch_names), head.surfaces()
    epoch = recording.projector @ next(recording.segments.chunks(1))[0]
    epoch -= epoch.mean(axis=1, keepdims=True)
    gain = reference_matrix(recording.info, reference) @ recording.gain(head)
    scalp = None if surfaces.scalp is None else surfaces.scalp.vertices
    return {
        "correlation": np.corrcoef(gain),
        "signals": np.array(
            [epoch, null.mixing(None) @ epoch, null.mixing(rng) @ epoch]
        ),
        "electrodes": own.electrode_positions,
        "sources": thinned(own.source_positions).astype(np.float32),
        "scalp": None if scalp is None else thinned(scalp).astype(np.float32),
        "fiducials": surfaces.fiducials,
    }
