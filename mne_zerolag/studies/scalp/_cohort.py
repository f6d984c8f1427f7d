"""The scalp study of many recordings."""

from dataclasses import replace
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.connectivity._phase import zero_lag_index
from mne_zerolag.io._positions import Montage
from mne_zerolag.sensors._channels import list_names, positions, rows_by_name
from mne_zerolag.sensors._pairs import make_pairs
from mne_zerolag.stats._group import combine
from mne_zerolag.studies.cohort._driver import analyze_files
from mne_zerolag.studies.cohort._participants import Members
from mne_zerolag.studies.cohort._subjects import PathLike
from mne_zerolag.studies.scalp._analyze import analyze_scalp
from mne_zerolag.studies.scalp._cohort_result import ScalpCohort
from mne_zerolag.studies.scalp._measures import DIRECTIONS, default_probes, pair_classes
from mne_zerolag.studies.scalp._study import ScalpStudy
from mne_zerolag.studies.scalp._synchrony import SWEEP, synchrony_masks
from mne_zerolag.utils._arguments import Rng, check_positive
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._logging import Verbose, track, verbose


@fill_doc
@verbose
def analyze_scalp_cohort(
    paths: PathLike | list[PathLike],
    out_dir: PathLike,
    *,
    montage: Montage = None,
    electrodes: PathLike | None = None,
    forward: PathLike | None = None,
    anatomy: str | None = None,
    subjects_dir: PathLike | None = None,
    trans: PathLike | None = None,
    participants: PathLike | None = None,
    compare: str | None = None,
    threshold_rad: float | None = None,
    threshold: float = 0.05,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    rng: Rng = None,
    verbose: Verbose = None,
    **options: Any,
) -> ScalpCohort:
    """Run the scalp study on each recording, and the paper's analyses on the group.

    Each study is saved as it finishes, so an interrupted run resumes. A recording that
    fails is listed, and the others go on. Recordings may lack channels. In the name of
    any further file, ``{name}`` and ``{participant}`` stand for each recording's own.

    Parameters
    ----------
    paths : path-like | list of path-like
        Recordings, folders of them, or a BIDS dataset.
    out_dir : path-like
        Where each ``*-zerolag.h5`` goes.
    montage, electrodes
        As in :func:`read_recording`.
    forward, subjects_dir, trans
        As in :func:`make_head_model`.
    anatomy : str | None
        The FreeSurfer subject, which :func:`make_head_model` calls ``subject``.
    participants : path-like | None
        A table of labels. Its first column names recordings or BIDS participants.
        Recordings with the same ``participant`` count once in every group statistic.
    compare : str | None
        A label with two values, whose recordings are compared. They are paired if the
        label ``participant`` is the same on both sides.
    threshold_rad, threshold : float
        How far from 0 or π a phase still counts as zero lag in the paper's analyses,
        in radians. The second is the older name.
    n_jobs : int | None
        Recordings analysed at once.
    scheduler : str | None
        The address of a Dask scheduler, to use many machines.
    overwrite : bool
        Analyse recordings again even if their result is up to date.
    rng : int | numpy.random.Generator | None
        The seed. ``None`` reuses that of an earlier run into ``out_dir``.
    %(verbose)s
    **options
        For :func:`analyze_scalp`, such as ``bands`` or ``clean``, where ``ica`` is a
        file; and for :func:`read_recording`, such as ``bads``. With ``conditions``, two
        names as in :func:`compare_conditions`, each recording is analysed once for
        each, and the two are compared over participants.

    Returns
    -------
    cohort : ScalpCohort
        Give it to :func:`write_report`.

    See Also
    --------
    analyze_scalp, analyze_sources_cohort, group_test

    Examples
    --------
    >>> cohort = zl.analyze_scalp_cohort("my_bids_dataset", "results", compare="task")
    >>> cohort.describe()
    """
    threshold = threshold if threshold_rad is None else threshold_rad
    if check_positive("threshold_rad", threshold) > 1.5:
        raise ValueError(f"threshold_rad is in radians, up to 1.5, got {threshold}.")
    options |= {"montage": montage, "electrodes": electrodes, "forward": forward}
    options |= {"anatomy": anatomy, "subjects_dir": subjects_dir, "trans": trans}
    members = analyze_files(
        analyze_scalp,
        paths,
        out_dir,
        options,
        participants=participants,
        compare=compare,
        n_jobs=n_jobs,
        scheduler=scheduler,
        overwrite=overwrite,
        rng=rng,
    )
    return gather(members, threshold)


def gather(members: Members, threshold: float) -> ScalpCohort:
    """Return the cohort of all recordings that have a result."""
    places: dict[str, np.ndarray] = {}
    rows, tables, shares, spans, findings, logs = [], [], [], [], {}, {}
    searches, mirrored = {}, {}
    for name in track(members.labels, "Reading results"):
        study: ScalpStudy = members.read(name)
        con = study.connectivity
        places = dict(zip(con.ch_names, positions(con.info), strict=True)) | places
        rows.append(_subject_row(study))
        tables.append(study.to_data_frame())
        shares.append(study.phase_shares().query("draw == 0").assign(subject=name))
        spans.append((con.freqs, study.settings["frequencies"], con.info["sfreq"]))
        findings[name] = study.findings
        searches[name], mirrored[name] = study.couplings, study.homotopic
        if study.cleaning is not None:
            logs[name] = study.cleaning
    example: ScalpStudy = members.read(next(iter(members.labels)))
    test = replace(example.test, observed_excess=None, surrogate_excess=None)
    example = replace(example, test=test)
    names = list(dict.fromkeys([*example.connectivity.ch_names, *sorted(places)]))
    info = mne.create_info(names, max(span[2] for span in spans), "eeg")
    info.set_montage(
        mne.channels.make_dig_montage(places, coord_frame="head"), verbose="error"
    )
    freqs, frequencies = _shared_frequencies(spans)
    notes, tests = members.notes(), {}
    if example.settings["method"] == "fitted":
        options = {key: example.settings[key] for key in ("correction", "alpha")}
        tests = _group_tests(members, searches, mirrored, notes, options)
    settings = members.settings(example.settings) | {
        "threshold": threshold,
        "frequencies": frequencies,
    }
    settings |= {"fmin": float(freqs[0]), "fmax": float(freqs[-1])}
    return ScalpCohort(
        subjects=pd.DataFrame(rows),
        info=info,
        freqs=freqs,
        **tests,
        example=example,
        findings=findings,
        cleaning=logs,
        failures=members.failures,
        notes=notes,
        settings=settings,
        _labels=members.labels,
        _table=pd.concat(tables, ignore_index=True),
        _shares=pd.concat(shares, ignore_index=True).drop(columns="draw"),
        _phases=_pool(members, info, freqs, settings),
    )


def _group_tests(
    members: Members,
    searches: dict[str, Any],
    mirrored: dict[str, Any],
    notes: list[str],
    options: dict[str, Any],
) -> dict[str, Any]:
    """Return the cohort's tests, and the tables behind those of couplings."""
    fields: dict[str, Any] = {}
    for what, results, (table, group, comparison) in [
        (
            "couplings",
            searches,
            ("couplings", "shared_couplings", "couplings_comparison"),
        ),
        (
            "mirrored regions",
            mirrored,
            ("homotopic_values", "homotopic", "homotopic_comparison"),
        ),
    ]:
        if lacking := [name for name, one in results.items() if one is None]:
            notes.append(f"Not tested for {what}: {list_names(lacking)}.")
        if own := {name: one for name, one in results.items() if one is not None}:
            holders = members.holding(own)
            fields[group], fields[comparison] = holders.test(what, notes, **options)
            whose = {n: who for who, names in holders.people.items() for n in names}
            tables = {(n, whose[n]): one.to_data_frame() for n, one in own.items()}
            joined = pd.concat(tables, names=["subject", "participant"])
            fields[table] = joined.reset_index([0, 1]).reset_index(drop=True)
    for name in ("homotopic", "homotopic_comparison"):
        if fields.get(name) is not None:
            fields[name].settings["pairs"] = "homotopic"
    fields["group"], fields["comparison"] = members.test(
        "channel pairs", notes, **options
    )
    return fields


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


def _pool(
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
