"""Joining the subjects' studies by channel name, one in memory at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.connectivity._indices import zero_lag_index
from mne_zerolag.sensors._channels import positions, rows_by_name
from mne_zerolag.sensors._pairs import make_pairs
from mne_zerolag.studies.cohort._contrast import Contrast
from mne_zerolag.studies.cohort._runner import CohortRun
from mne_zerolag.studies.scalp._cohort_result import ScalpCohort
from mne_zerolag.studies.scalp._measures import DIRECTIONS, default_probes
from mne_zerolag.studies.scalp._study import ScalpStudy
from mne_zerolag.studies.scalp._synchrony import SWEEP, synchrony_masks
from mne_zerolag.surrogates._group import group_test
from mne_zerolag.surrogates._group_comparison import compare_groups
from mne_zerolag.surrogates._group_result import GroupTest
from mne_zerolag.surrogates._result import SurrogateTest
from mne_zerolag.utils._logging import track, warn


class _Tests(Mapping[str, SurrogateTest]):
    """The subjects' tests under any keys, read when asked for."""

    def __init__(self, run: CohortRun, names: Mapping[str, str]) -> None:
        self._run = run
        self._names = {key: name for key, name in names.items() if name in run.files}

    def __getitem__(self, key: str) -> SurrogateTest:
        return self._run.read(self._names[key]).test

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def gather(
    run: CohortRun, contrast: Contrast | None, threshold: float, seed: int
) -> ScalpCohort:
    """Return the cohort of all subjects that have a result."""
    places: dict[str, np.ndarray] = {}
    rows, tables, shares, spans, findings, logs = [], [], [], [], {}, {}
    for name in track(run.files, "Reading results"):
        study: ScalpStudy = run.read(name)
        con = study.connectivity
        places = dict(zip(con.ch_names, positions(con.info), strict=True)) | places
        rows.append(_subject_row(study))
        tables.append(study.to_data_frame())
        shares.append(study.phase_shares().query("draw == 0").assign(subject=name))
        spans.append((con.freqs, study.settings["frequencies"], con.info["sfreq"]))
        findings[name] = study.findings
        if study.cleaning is not None:
            logs[name] = study.cleaning
    example: ScalpStudy = run.read(next(iter(run.files)))
    example.test = replace(example.test, observed_excess=None, surrogate_excess=None)
    names = list(dict.fromkeys([*example.connectivity.ch_names, *sorted(places)]))
    info = mne.create_info(names, max(span[2] for span in spans), "eeg")
    info.set_montage(
        mne.channels.make_dig_montage(places, coord_frame="head"), verbose="error"
    )
    freqs, frequencies = _shared_frequencies(spans)
    notes = run.repeat_notes("t-tests and intervals")
    group, comparison = _group_tests(run, contrast, example.settings, seed, notes)
    settings = example.settings | {
        "seed": seed,
        "threshold": threshold,
        "frequencies": frequencies,
    }
    settings |= {"fmin": float(freqs[0]), "fmax": float(freqs[-1])}
    del settings["rank"]
    return ScalpCohort(
        subjects=pd.DataFrame(rows),
        info=info,
        freqs=freqs,
        group=group,
        comparison=comparison,
        example=example,
        findings=findings,
        cleaning=logs,
        failures=dict(run.failures),
        notes=notes,
        settings=settings,
        _table=pd.concat(tables, ignore_index=True),
        _shares=pd.concat(shares, ignore_index=True).drop(columns="draw"),
        _phases=_pool(run, info, freqs, settings),
    )


def _subject_row(study: ScalpStudy) -> dict[str, Any]:
    test = study.test
    row = {
        "subject": study.subject,
        "n_channels": len(test.ch_names),
        "n_epochs": test.nave,
    }
    row |= {f"p_{band}": p_value for band, p_value in test.band_p_values.items()}
    return row | {"notes": " ".join(study.notes)}


def _shared_frequencies(spans: list[tuple]) -> tuple[np.ndarray, list[float]]:
    freqs = min((span[0] for span in spans), key=lambda own: own[-1])
    shared = sorted(set.intersection(*(set(span[1]) for span in spans)))
    if not shared:
        raise ValueError(
            "The recordings share none of the frequencies asked for. Give frequencies "
            f"from {freqs[0]:g} to {freqs[-1]:g} Hz."
        )
    return freqs, shared


def _group_tests(
    run: CohortRun,
    contrast: Contrast | None,
    settings: dict[str, Any],
    seed: int,
    notes: list[str],
) -> tuple[GroupTest | None, GroupTest | None]:
    """Run the tests that can be run, and note why any other cannot."""
    if settings["method"] != "fitted":
        notes.append("There is no group test, since that needs the fitted null.")
        return None, None
    options = {key: settings[key] for key in ("correction", "alpha")}
    group = comparison = None
    try:
        group = group_test(_Tests(run, {name: name for name in run.files}), **options)
        if contrast is not None:
            comparison = compare_groups(
                _Tests(run, contrast.first),
                _Tests(run, contrast.second),
                paired=contrast.paired,
                names=contrast.names,
                rng=seed,
                **options,
            )
    except ValueError as error:  # too few subjects are left; the rest is still of use
        notes.append(f"There is no {'comparison' if group else 'group test'}: {error}")
        warn(notes[-1])
    return group, comparison


def _onto(
    phases: np.ndarray, own: list[str], first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """Take (..., n_own_pairs) phases to pairs of own rows; row -1 is missing."""
    low, high = np.minimum(first, second), np.maximum(first, second)
    place = low * (2 * len(own) - low - 1) // 2 + high - low - 1
    sign = np.where(low < 0, np.nan, np.sign(second - first)).astype(np.float32)
    return phases[..., np.where((low < 0) | (low == high), 0, place)] * sign


def _pool(
    run: CohortRun, info: mne.Info, freqs: np.ndarray, settings: dict[str, Any]
) -> dict[str, Any]:
    """Return the phases of all subjects, and what their shuffles sum to."""
    names, probes = info.ch_names, default_probes(info)
    upper = np.triu_indices(len(names), 1)
    tables = [
        make_pairs(info, direction).assign(direction=direction)
        for direction in DIRECTIONS
    ]
    pairs = pd.concat(tables, ignore_index=True)
    ends = [rows_by_name(pairs[end], names, "the cohort") for end in ("ch1", "ch2")]
    from_probes = np.meshgrid(
        rows_by_name(probes, names, "the cohort"), np.arange(len(names)), indexing="ij"
    )
    thresholds = sorted({*SWEEP, settings["threshold"]})
    shape = (settings["n_shuffles"], len(settings["frequencies"]), len(upper[0]))
    counts = np.zeros((len(thresholds), 3, *shape), dtype=np.uint16)
    vectors = np.zeros((len(freqs), len(upper[0])), dtype=complex)
    kept: dict[str, list[np.ndarray]] = {
        key: [] for key in ("directions", "density", "scales", "probes")
    }
    for name in track(run.files, "Pooling phases"):
        study: ScalpStudy = run.read(name)
        con, measures = study.connectivity, study._measures
        rows = np.array(
            [con.ch_names.index(n) if n in con.ch_names else -1 for n in names]
        )
        bins = np.abs(con.freqs - freqs[:, np.newaxis]).argmin(axis=1)
        few = [
            study.settings["frequencies"].index(one) for one in settings["frequencies"]
        ]
        at_few = np.abs(con.freqs - np.c_[settings["frequencies"]]).argmin(axis=1)
        cells = con.ch_names, rows[upper[0]], rows[upper[1]]
        own_phase = con.phase[np.triu_indices(len(con.ch_names), 1)].T[bins]
        kept["directions"].append(
            _onto(own_phase, con.ch_names, *(rows[end] for end in ends)).T
        )
        kept["density"].append(_onto(measures["density_phase"][at_few], *cells))
        kept["scales"].append(_onto(measures["scale_phase"][:, few[-1]], *cells))
        both = np.concatenate(
            [
                measures["density_phase"][np.newaxis, at_few],
                measures["shuffled_phase"][:, few],
            ]
        )
        kept["probes"].append(
            _onto(both, con.ch_names, *(rows[end] for end in from_probes))
        )
        vectors += np.nan_to_num(
            np.exp(1j * _onto(measures["density_phase"][bins], *cells))
        )
        shuffled = _onto(both[1:], *cells)
        for row, threshold in enumerate(thresholds):
            counts[row] += synchrony_masks(shuffled, threshold)
    by_probe = np.stack(kept.pop("probes"), axis=-1)
    index = np.array([zero_lag_index(one) for one in track(by_probe, "Zero-lag index")])
    return {key: np.array(values) for key, values in kept.items()} | {
        "pairs": pairs,
        "probes": probes,
        "mean_density": np.where(vectors == 0, np.nan, np.angle(vectors)),
        "thresholds": thresholds,
        # (threshold, class, frequency, pair): numbers of subjects, over shuffles
        "null_99": np.array([np.quantile(one, 0.99, axis=1) for one in counts]),
        "null_total": counts.sum(axis=2, dtype=np.int64),
        # (recorded, mean and spread of the shuffles; frequency, probe, channel)
        "index": np.array([index[0], index[1:].mean(axis=0), index[1:].std(axis=0)]),
    }
