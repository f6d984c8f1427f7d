"""The source study of many recordings."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mne_zerolag.stats._group import combine
from mne_zerolag.stats._p_values import fisher
from mne_zerolag.studies.cohort._driver import analyze_files
from mne_zerolag.studies.cohort._group import mean_statistics
from mne_zerolag.studies.cohort._participants import Members
from mne_zerolag.studies.cohort._result import QUESTIONS
from mne_zerolag.studies.cohort._runner import cohort_seed
from mne_zerolag.studies.cohort._subjects import PathLike
from mne_zerolag.studies.sources._analyze import _check_halves, analyze_sources
from mne_zerolag.studies.sources._cohort_result import SourceCohort
from mne_zerolag.studies.sources._leakage import PairTest
from mne_zerolag.studies.sources._measures import MEASURES, Measures
from mne_zerolag.studies.sources._networks import make_network
from mne_zerolag.studies.sources._study import SourceStudy
from mne_zerolag.surrogates._registry import NULLS
from mne_zerolag.utils._arguments import Rng
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._logging import Verbose, track, verbose

_REMEDIES = {
    "sampling rate": "Resample the files to one rate. With fmax up to 56 Hz, "
    "prepare=True (--prepare) brings all rates above 125 Hz down to that.",
    "regions": "Give all the same source model.",
}


@fill_doc
@verbose
def analyze_sources_cohort(
    paths: PathLike | Iterable[PathLike],
    out_dir: PathLike,
    *,
    montage: Any = None,
    electrodes: PathLike | None = None,
    participants: PathLike | None = None,
    compare: str | None = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    rng: Rng = None,
    verbose: Verbose = None,
    **options: Any,
) -> SourceCohort:
    """Run the source study on each recording, and test the group.

    Each study is saved as it finishes, so an interrupted run resumes. A recording that
    fails is listed, and the others go on.

    Parameters
    ----------
    paths : path-like | list of path-like
        Recordings, folders of them, or a BIDS dataset.
    out_dir : path-like
        Where each ``*-zerolag.h5`` goes.
    montage, electrodes
        As in :func:`read_recording`.
    participants, compare
        As in :func:`analyze_scalp_cohort`.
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
        For :func:`analyze_sources`, such as ``regions``, ``prepare`` or ``method``,
        where ``ica`` is a file; and for :func:`read_recording`, such as ``bads``.
        With ``find_nodes``, the nodes are those of the group's mean maps in the first
        half of every recording, and are tested in the second.

    Returns
    -------
    cohort : SourceCohort
        Group curves, networks and tests.

    See Also
    --------
    analyze_sources, analyze_scalp_cohort, group_test

    Examples
    --------
    >>> cohort = zl.analyze_sources_cohort("my_bids_dataset", "results", compare="task")
    >>> cohort.comparison.plot()
    """
    paths = paths if isinstance(paths, str | os.PathLike) else list(paths)
    options |= {"montage": montage, "electrodes": electrodes}
    run = partial(
        analyze_files,
        analyze_sources,
        paths,
        participants=participants,
        compare=compare,
        n_jobs=n_jobs,
        scheduler=scheduler,
        overwrite=overwrite,
    )
    if not options.pop("find_nodes", False):
        return gather(run(out_dir, options, rng=rng))
    # All must be tested in the same regions, so the nodes are those of the mean maps.
    _check_halves(True, options.get("half"), options.get("pairs"))
    seed, cheap = cohort_seed(rng, out_dir), {"method": "shift", "n_surrogates": 19}
    first_halves = Path(out_dir) / "first-halves"
    maps = gather(
        run(
            first_halves, options | cheap | {"half": "first"}, rng=seed, is_tested=False
        )
    )
    regions, pairs = maps.get_nodes()
    options |= {"regions": regions, "pairs": pairs, "seeds": list(maps.networks)}
    cohort = gather(run(out_dir, options | {"half": "second"}, rng=seed))
    cohort.settings["find_nodes"] = True
    return cohort


def gather(members: Members) -> SourceCohort:
    """Join studies, holding the signals and surrogates of one at a time."""
    light: dict[str, SourceStudy] = {}
    tables, observed = [], {}
    for name in track(members.labels, "Reading results"):
        study = members.read(name)
        first = next(iter(light.values()), study)
        _check_alike(first, study)
        tables.append(study.to_data_frame())
        observed[name] = fisher(study._test.observed)
        signals = replace(study._signals, data=np.empty((0, 0)))
        light[name] = replace(
            study, model=first.model, _signals=signals, _test=first._test
        )

    def each(values: Callable[[str], np.ndarray]) -> Iterator[np.ndarray]:
        return (combine(map(values, own)) for own in members.people.values())

    def excess(name: str) -> np.ndarray:
        return members.read(name)._test.excess

    def mean_map(seed: str, key: str) -> np.ndarray:
        return combine(each(lambda name: light[name].networks[seed].maps[key]))

    notes, group, comparison = members.notes(), None, None
    is_calibrated = NULLS[first.settings["method"]].is_calibrated
    if is_calibrated:
        group, comparison = members.test(QUESTIONS["channels"][0], notes)
    statistics: dict[str, Any] = dict.fromkeys(["p_value", "p_corrected"], np.nan)
    if group is not None:
        table = group.to_data_frame().loc[:, "n_subjects":]
        statistics = {name: column.to_numpy() for name, column in table.items()}
    elif not is_calibrated and len(members.people) > 1:
        statistics = mean_statistics(members.people, members.read)
    freqs = max((study.freqs for study in light.values()), key=lambda own: own[0])
    lags = min((study.lags for study in light.values()), key=len)
    trimmed = [_trim(study, len(freqs), len(lags)) for study in light.values()]
    networks = {
        seed: make_network(
            seed,
            network.centre,
            network.method,
            {key: mean_map(seed, key) for key in network.maps},
            first.model,
        )
        for seed, network in first.networks.items()
    }
    logs = {name: study.cleaning for name, study in light.items()}
    return SourceCohort(
        model=first.model,
        regions=first.regions,
        pairs=first.pairs,
        freqs=freqs,
        lags=lags,
        measures={
            key: {
                name: np.array([one[key][name] for one in trimmed]) for name in MEASURES
            }
            for key in first.measures
        },
        networks=networks,
        notes=notes + _joint_notes(list(light.values())),
        settings=members.settings(first.settings),
        subjects=list(light),
        failures=members.failures,
        findings={name: study.findings for name, study in light.items()},
        cleaning={name: log for name, log in logs.items() if log is not None},
        group=group,
        comparison=comparison,
        _labels=members.labels,
        _tests=pd.concat(tables, ignore_index=True),
        _test=PairTest(
            np.tanh(combine(each(observed.__getitem__))), combine(each(excess))
        ),
        _statistics=statistics,
        _group_notes=notes,
    )


def _check_alike(first: SourceStudy, other: SourceStudy) -> None:
    def traits(study: SourceStudy) -> dict[str, object]:
        return {
            "sampling rate": study._signals.sfreq,
            "frequency range": (study.settings["fmin"], study.settings["fmax"]),
            "bands": list(study.settings["bands"].items()),
            "regions": (study.regions.names, study.regions.space_id),
        }

    for (trait, one), another in zip(
        traits(first).items(), traits(other).values(), strict=True
    ):
        if one != another:
            remedy = _REMEDIES.get(trait, "Give an fmin and fmax that all support.")
            raise ValueError(
                f"{first.subject} and {other.subject} differ in {trait} ({one} and "
                f"{another}), so their measures cannot be averaged. {remedy}"
            )


def _trim(study: SourceStudy, n_freqs: int, n_lags: int) -> dict[str, Measures]:
    """Drop the low frequencies and long lags that shorter spans lack."""
    spare = (len(study.lags) - n_lags) // 2
    kept = {
        "correlogram": np.s_[..., spare : spare + n_lags],
        "plv": np.s_[..., -n_freqs:],
        "coherency": np.s_[..., -n_freqs:],
    }
    return {
        key: {name: values[kept.get(name, ...)] for name, values in measures.items()}
        for key, measures in study.measures.items()
    }


def _joint_notes(studies: list[SourceStudy]) -> list[str]:
    holders: dict[str, list[str]] = {}
    for study in studies:
        for note in study.notes:
            holders.setdefault(note, []).append(study.subject)
    return [
        note if len(names) == len(studies) else f"{', '.join(names)}: {note}"
        for note, names in holders.items()
    ]
