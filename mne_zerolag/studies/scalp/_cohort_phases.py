"""The phases of many recordings, pooled for the analyses of the scalp paper."""

from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.connectivity._phase import zero_lag_index
from mne_zerolag.sensors._channels import rows_by_name
from mne_zerolag.sensors._pairs import make_pairs
from mne_zerolag.stats._group import combine
from mne_zerolag.studies.cohort._participants import Members
from mne_zerolag.studies.scalp._measures import DIRECTIONS, default_probes, pair_classes
from mne_zerolag.studies.scalp._study import ScalpStudy
from mne_zerolag.studies.scalp._synchrony import SWEEP, synchrony_masks
from mne_zerolag.utils._logging import track


def shared_frequencies(spans: list[tuple]) -> tuple[np.ndarray, list[float]]:
    """Return the spectrum's frequencies, and the single ones, that all have."""
    freqs = min((span[0] for span in spans), key=lambda own: own[-1])
    shared = sorted(set.intersection(*(set(span[1]) for span in spans)))
    if not shared:
        raise ValueError(
            "The recordings share none of the frequencies asked for. Give frequencies "
            f"from {freqs[0]:g} to {freqs[-1]:g} Hz."
        )
    return freqs, shared


def _onto(
    phases: np.ndarray, own: list[str], first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """Take (..., n_own_pairs) phases to pairs of own rows; row -1 is missing."""
    low, high = np.minimum(first, second), np.maximum(first, second)
    place = low * (2 * len(own) - low - 1) // 2 + high - low - 1
    sign = np.where(low < 0, np.nan, np.sign(second - first)).astype(np.float32)
    return phases[..., np.where((low < 0) | (low == high), 0, place)] * sign


def _own_phases(
    study: ScalpStudy,
    names: list[str],
    freqs: np.ndarray,
    frequencies: list[float],
    ends: dict[str, Any],
) -> dict[str, np.ndarray]:
    """Return a recording's phases in the cohort's pairs and frequencies."""
    con, measures = study.connectivity, study._measures
    rows = np.array([con.ch_names.index(n) if n in con.ch_names else -1 for n in names])

    def onto(phases: np.ndarray, pairs: str) -> np.ndarray:
        return _onto(phases, con.ch_names, *(rows[end] for end in ends[pairs]))

    bins = np.abs(con.freqs - freqs[:, np.newaxis]).argmin(axis=1)
    few = [study.settings["frequencies"].index(one) for one in frequencies]
    at_few = np.abs(con.freqs - np.c_[frequencies]).argmin(axis=1)
    density, shuffled = measures["density_phase"], measures["shuffled_phase"][:, few]
    recorded = con.phase[np.triu_indices(len(con.ch_names), 1)].T[bins]
    return {
        "directions": onto(recorded, "directions").T,
        "density": onto(density[at_few], "all"),
        "scales": onto(measures["scale_phase"][:, few[-1]], "all"),
        "probes": onto(np.concatenate([density[None, at_few], shuffled]), "probes"),
        "spectrum": onto(density[bins], "all"),
        "shuffled": onto(shuffled, "all"),
    }


def _mean_phases(recordings: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Combine one participant's recordings; the shuffles get the same treatment."""
    if len(recordings) == 1:
        return recordings[0]
    return {
        key: np.angle(combine(np.exp(1j * one[key]) for one in recordings))
        for key in recordings[0]
    }


def pool_phases(
    members: Members, info: mne.Info, freqs: np.ndarray, settings: dict[str, Any]
) -> dict[str, Any]:
    """Return the phases of all participants, and what their shuffles sum to."""
    names, probes = info.ch_names, default_probes(info)
    tables = [make_pairs(info, one).assign(direction=one) for one in DIRECTIONS]
    pairs = pd.concat(tables, ignore_index=True)
    seeds = rows_by_name(probes, names, "the cohort")
    ends = {
        "all": np.triu_indices(len(names), 1),
        "directions": [
            rows_by_name(pairs[end], names, "the cohort") for end in ("ch1", "ch2")
        ],
        "probes": np.meshgrid(seeds, np.arange(len(names)), indexing="ij"),
    }
    thresholds, few = sorted({*SWEEP, settings["threshold"]}), settings["frequencies"]
    shape = (settings["n_shuffles"], len(few), len(ends["all"][0]))
    counts = np.zeros((len(thresholds), 3, *shape), dtype=np.uint16)
    vectors = np.zeros((len(freqs), shape[-1]), dtype=complex)
    kept: dict[str, list[np.ndarray]] = {}
    classes = []
    for own in track(members.people.values(), "Pooling phases"):
        studies = list(map(members.read, own))
        phases = _mean_phases(
            [_own_phases(s, names, freqs, few, ends) for s in studies]
        )
        first = pair_classes(studies[0]._measures).query("draw == 0")
        classes.append(first.assign(subject=own[0]))
        vectors += np.nan_to_num(np.exp(1j * phases.pop("spectrum")))
        shuffled = phases.pop("shuffled")
        for row, threshold in enumerate(thresholds):
            counts[row] += synchrony_masks(shuffled, threshold)
        for key, values in phases.items():
            kept.setdefault(key, []).append(values)
    by_probe = np.stack(kept.pop("probes"), axis=-1)
    index = np.array([zero_lag_index(one) for one in track(by_probe, "Zero-lag index")])
    return {key: np.array(values) for key, values in kept.items()} | {
        "pairs": pairs,
        "classes": pd.concat(classes, ignore_index=True),
        "probes": probes,
        "mean_density": np.where(vectors == 0, np.nan, np.angle(vectors)),
        "thresholds": thresholds,
        # (threshold, class, frequency, pair): numbers of participants, over shuffles
        "null_99": np.array([np.quantile(one, 0.99, axis=1) for one in counts]),
        "null_total": counts.sum(axis=2, dtype=np.int64),
        # (recorded, mean and spread of the shuffles; frequency, probe, channel)
        "index": np.array([index[0], index[1:].mean(axis=0), index[1:].std(axis=0)]),
    }
