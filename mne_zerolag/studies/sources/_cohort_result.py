"""The source study of a cohort: group curves, networks and tests."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy.stats

from mne_zerolag.sensors._findings import Finding
from mne_zerolag.stats._p_values import fisher
from mne_zerolag.studies.sources._leakage import BROADBAND, PairTest
from mne_zerolag.studies.sources._measures import MEASURES, Measures
from mne_zerolag.studies.sources._networks import KINDS, make_network
from mne_zerolag.studies.sources._pair_result import SUMMARIES, Pair, PairResult
from mne_zerolag.studies.sources._study import SourceStudy
from mne_zerolag.utils._html import html_table


@dataclass(eq=False, repr=False)
class SourceCohort(PairResult):
    """The source study of a group. Made by :func:`analyze_sources_cohort`.

    Attributes
    ----------
    subjects : list of str
        The analysed recordings.
    failures : dict
        Why each of the others failed.
    model : SourceModel
        The first recording's model; all share its source points.
    regions : Regions
        The nodes.
    pairs : list of (str, str)
        The tested pairs.
    freqs, lags : ndarray
        As in :class:`SourceStudy`, as far as all recordings have them.
    networks : dict of SeedNetwork
        Each seed's mean maps, without p-values.
    findings : dict
        Each recording's list of :class:`Finding`.
    notes : list of str
        What was assumed and done.
    settings : dict
        The options and the seed.
    """

    subjects: list[str]
    failures: dict[str, str]
    findings: dict[str, list[Finding]]
    _tests: pd.DataFrame
    _test: PairTest

    def get_data(
        self,
        measure: str,
        pairs: Sequence[Pair] | None = None,
        kind: str = "raw",
        *,
        method: str | None = None,
    ) -> np.ndarray:
        """Return a measure for each recording.

        Parameters
        ----------
        measure, pairs, kind, method
            As in :meth:`SourceStudy.get_data`.

        Returns
        -------
        data : ndarray, shape (n_subjects, n_pairs) or (n_subjects, n_pairs, n_points)
            The values.
        """
        return self._values(measure, pairs, kind, method)

    def _mean_values(
        self, measure: str, pairs: Sequence[Pair] | None, kind: str, method: str | None
    ) -> np.ndarray:
        return _mean(self._values(measure, pairs, kind, method))

    def to_data_frame(self) -> pd.DataFrame:
        """Return each recording's own tests.

        Returns
        -------
        table : pandas.DataFrame
            The rows of :meth:`SourceStudy.to_data_frame` for all recordings.
        """
        return self._tests.copy()

    def group_test(self) -> pd.DataFrame:
        """Test the group's mean real coherency against the mean of the surrogates.

        Under the fitted null, each surrogate has the same wrong head in all
        recordings, since the errors of a template do not average out.

        Returns
        -------
        table : pandas.DataFrame
            One row for each pair and band, as in :meth:`SourceStudy.to_data_frame`.
        """
        bands = [BROADBAND, *self.settings["bands"]]
        return self._test.table(self._pair_table(), bands)

    def wilcoxon_test(self, *, method: str | None = None) -> pd.DataFrame:
        """Compare each measure with its leakage as the paper does: its Table 1.

        The test takes each recording's leakage as unbiased. With many recordings it
        finds any error that they share, such as the template's.

        Parameters
        ----------
        method : "fitted" | "shift" | None
            The null. ``None`` is the study's; the paper's is ``"shift"``.

        Returns
        -------
        table : pandas.DataFrame
            For each pair and measure, the group's means and the two-sided signed-rank
            test. ``p_corrected`` is Bonferroni's correction over the pairs.
        """
        tables = []
        for measure in SUMMARIES:
            name, scale = (
                (measure, 1) if measure != "duration" else ("duration_ms", 1e3)
            )
            values = {k: self.get_data(measure, None, k, method=method) for k in KINDS}
            p_values = np.array([_signed_rank(v) for v in values["corrected"].T])
            tables.append(
                self._pair_table().assign(
                    measure=name,
                    n=np.isfinite(values["corrected"]).sum(axis=0),
                    **{kind: scale * _mean(values[kind]) for kind in KINDS},
                    p_value=p_values,
                    p_corrected=np.minimum(p_values * len(self.pairs), 1),
                )
            )
        return pd.concat(tables, ignore_index=True)

    def __repr__(self) -> str:
        return (
            f"<SourceCohort | {len(self.subjects)} recordings, {len(self.failures)} "
            f"failed, {len(self.pairs)} pairs, {self.methods[0]} null>"
        )

    def _repr_html_(self) -> str:
        rows = {
            "Recordings": len(self.subjects),
            "Failed": len(self.failures),
            "Tested pairs": len(self.pairs),
            "Null": self.methods[0],
        }
        return html_table(rows, "SourceCohort")


def _mean(values: np.ndarray) -> np.ndarray:
    return np.ma.masked_invalid(values).mean(axis=0).filled(np.nan)


def _signed_rank(differences: np.ndarray) -> float:
    differences = differences[np.isfinite(differences)]
    if len(differences) == 0:
        return np.nan
    return float(scipy.stats.wilcoxon(differences).pvalue) if differences.any() else 1.0


def gather(
    studies: Iterable[SourceStudy], failures: dict[str, str], seed: int
) -> SourceCohort:
    """Join studies, holding the signals and surrogates of one at a time."""
    light: list[SourceStudy] = []
    tables, observed, excess = [], np.zeros(()), np.zeros(())
    for study in studies:
        first = light[0] if light else study
        _check_alike(first, study)
        tables.append(study.to_data_frame())
        observed = observed + fisher(study._test.observed)
        excess = excess + study._test.excess
        signals = replace(study._signals, data=np.empty((0, 0)))
        light.append(
            replace(study, model=first.model, _signals=signals, _test=first._test)
        )
    first = light[0]
    freqs = max((study.freqs for study in light), key=lambda values: values[0])
    lags = min((study.lags for study in light), key=len)
    trimmed = [_trim(study, len(freqs), len(lags)) for study in light]
    networks = {}
    for name, network in first.networks.items():
        maps = {
            key: np.mean([study.networks[name].maps[key] for study in light], axis=0)
            for key in network.maps
        }
        networks[name] = make_network(
            name, network.centre, network.method, maps, first.model
        )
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
        notes=_joint_notes(light),
        settings=first.settings | {"seed": seed},
        subjects=[study.subject for study in light],
        failures=failures,
        findings={study.subject: study.findings for study in light},
        _tests=pd.concat(tables, ignore_index=True),
        _test=PairTest(np.tanh(observed / len(light)), excess / len(light)),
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
            raise ValueError(
                f"{first.subject} and {other.subject} differ in {trait} ({one} and "
                f"{another}), so their measures cannot be averaged. Let the study "
                "prepare the recordings, and give an fmin and fmax that all support."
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
