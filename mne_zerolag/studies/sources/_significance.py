"""P-values of zero-lag correlation, for node pairs and for seed maps."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.spectral._cross_spectra import mix, to_coherency
from mne_zerolag.spectral._tapers import in_range
from mne_zerolag.stats._p_values import (
    corrected_p,
    fisher,
    pointwise_p,
    standardise,
)
from mne_zerolag.studies.sources._fitted_leakage import Bands
from mne_zerolag.studies.sources._measures import Measures

PairRows = tuple[np.ndarray, np.ndarray]


@dataclass(eq=False, repr=False)
class PairTest(StoredResult):
    """Real coherency of (n_pairs, n_bands), and its excess over a null's own model.

    Row 0 of ``excess`` is the recording and the other rows are its surrogates. It is
    in Fisher's units.
    """

    observed: np.ndarray
    excess: np.ndarray

    def columns(self) -> dict[str, np.ndarray]:
        """Return each (n_pairs, n_bands) result of the two-sided test."""
        model = fisher(self.observed) - self.excess[0]
        under_null = np.tanh(model + self.excess[1:])
        low, high = np.quantile(under_null, [0.025, 0.975], axis=0)
        sizes = np.abs(standardise(self.excess))
        return {
            "observed": self.observed,
            "expected": under_null.mean(axis=0),
            "null_low": low,
            "null_high": high,
            "p_value": pointwise_p(sizes),
            "p_corrected": corrected_p(sizes, "max"),
        }

    def table(self, pairs: pd.DataFrame, bands: Sequence[str]) -> pd.DataFrame:
        """Return one row for each of these pairs and bands."""
        rows = pairs.loc[pairs.index.repeat(len(bands))].reset_index(drop=True)
        columns = {name: values.ravel() for name, values in self.columns().items()}
        return rows.assign(band=list(bands) * len(pairs), **columns)


def real_coherency(
    measures: Measures, rows: PairRows, freqs: np.ndarray, bands: Bands
) -> np.ndarray:
    """Return (n_pairs, 1 + n_bands): the correlation, then each band's real part."""
    correlogram, coherency = measures["correlogram"][rows], measures["coherency"][rows]
    means = [
        coherency.real[:, in_range(freqs, *edges)].mean(axis=1)
        for edges in bands.values()
    ]
    return np.column_stack([correlogram[:, correlogram.shape[1] // 2], *means])


def fitted_tests(
    spectra: Iterable[tuple[np.ndarray, np.ndarray]],
    filters: np.ndarray,
    rows: PairRows,
    kernel: np.ndarray,
    seed_rows: np.ndarray,
    tested: np.ndarray,
) -> tuple[PairTest, np.ndarray]:
    """Test node pairs, and the ``tested`` points of (n_seeds, n_sources) seed maps.

    Returns the pairs' test and the maps' p-values, corrected over all tested points.
    """
    observed, of_pairs, of_maps = [], [], []
    for drawn, model in spectra:
        both = np.array([drawn, model])
        values = to_coherency(mix(filters, both))[..., rows[0], rows[1]]
        observed.append(values[0].T)
        of_pairs.append(np.subtract(*fisher(values)).T)
        if tested.any():
            maps = _correlation_maps(both[:, 0], filters[seed_rows], kernel)
            of_maps.append(np.subtract(*fisher(maps))[tested].astype(np.float32))
    p_values = np.full(tested.shape, np.nan)
    if of_maps:
        p_values[tested] = corrected_p(np.abs(standardise(np.array(of_maps))), "max")
    return PairTest(observed[0], np.array(of_pairs)), p_values


def _correlation_maps(
    covariances: np.ndarray, seeds: np.ndarray, kernel: np.ndarray
) -> np.ndarray:
    """Return (n_covariances, n_seeds, n_sources) correlations."""
    projected = kernel @ covariances
    of_sources = np.einsum("ksc,sc->ks", projected, kernel)
    of_seeds = np.einsum("krc,rc->kr", seeds @ covariances, seeds)
    scale = np.sqrt(of_seeds[:, :, np.newaxis] * of_sources[:, np.newaxis])
    return (projected @ seeds.T).mT / scale
