"""What the covariance model says of a recording, and what its test could have seen."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mne_zerolag.head._mesh import unit
from mne_zerolag.model import _tuning as tuning
from mne_zerolag.model._band_spectra import MUSCLE_FREQUENCY
from mne_zerolag.model._dictionary import KINDS, spread_out
from mne_zerolag.model._pair_scan import SourcePairScan
from mne_zerolag.sensors._findings import Finding

if TYPE_CHECKING:
    from mne_zerolag.model._covariance import CovarianceModel

# The pairs whose detection is reckoned: their correlation, power and distance in m.
_CORRELATION = 0.7
_STRENGTHS = np.array([0.05, 0.4])
_APART = 0.07
_N_PAIRS = 7


@dataclass(frozen=True)
class Assessment:
    """How a recording's fit went.

    Attributes
    ----------
    bands : ``band``, the shares of ``KINDS``, ``weakest_detectable`` and ``misfit``
    head : ``sharpness``, ``cap_shift`` and ``cap_warp`` in metres, and ``n_removed``
    findings : warnings of a head that does not fit, and of a test that is nearly blind
    """

    bands: pd.DataFrame
    head: dict[str, object]
    findings: list[Finding]


def assess(
    model: CovarianceModel, scan: SourcePairScan | None, alpha: float
) -> Assessment:
    """Assess a model. Without a scan of its surrogates only the shares are known."""
    design = model.design
    table = pd.DataFrame(model.fit.shares, columns=list(KINDS))
    # The forehead's muscles look like eyes, which have no power of their own up there.
    table["muscles"] += table["eyes"] * ~_is_low(model)
    table["eyes"] *= _is_low(model)
    table.insert(0, "band", list(model.bands))
    table["weakest_detectable"] = table["misfit"] = np.nan
    findings = check_head(model, scan)
    if scan is not None:
        thresholds, is_reached = scan.thresholds(alpha)
        table["weakest_detectable"] = _weakest_detectable(model, scan, thresholds)
        table["misfit"] = _misfits(scan)
        findings += _check_power(table[~is_reached])
    head = {
        "sharpness": float(design.sharpness),
        "cap_shift": design.moves.mean(axis=0).tolist(),
        "cap_warp": float(np.linalg.norm(design.moves.std(axis=0))),
        "n_removed": design.cleaning.n_removed,
    }
    return Assessment(table, head, findings)


def check_head(model: CovarianceModel, scan: SourcePairScan | None) -> list[Finding]:
    """Warn if no head near the model could have given the recording."""
    # Muscles may well fill the higher bands of a head that is modelled rightly.
    cortex = model.fit.shares[_is_low(model), list(KINDS).index("cortex")]
    if (
        scan is not None
        and (misfit := _misfits(scan).min()) > tuning.IMPLAUSIBLE_MISFIT
    ):
        reason = f"every band is {misfit:.1f} times as far from the model as usual"
    elif len(cortex) and cortex.max() < tuning.LEAST_CORTEX:
        reason = f"the cortex explains at most {cortex.max():.0%} of any slower band"
    else:
        return []
    message = (
        f"The recording fits no plausible head: {reason}. Look for wrong names or "
        "positions with check_recording, remove strong artefacts with "
        "clean_recording, or give the subject's own anatomy to make_head_model."
    )
    return [Finding("implausible head", "warning", [], message)]


def _is_low(model: CovarianceModel) -> np.ndarray:
    return np.array([low < MUSCLE_FREQUENCY for low, _ in model.bands.values()])


def _misfits(scan: SourcePairScan) -> np.ndarray:
    return scan.diffuse_misfit[0] / np.median(scan.diffuse_misfit[1:], axis=0)


def _check_power(quiet: pd.DataFrame) -> list[Finding]:
    """Warn of bands in which nothing was found, and hardly anything could have been."""
    blind = list(quiet["band"][quiet["weakest_detectable"] > tuning.NEARLY_BLIND])
    message = (
        f"The test could have seen almost no coupling in {', '.join(blind)}, so "
        "finding none there says little. A longer recording, more channels, a "
        "wider band or fewer removed components would help."
    )
    return [Finding("little power", "warning", [], message)] if blind else []


def _weakest_detectable(
    model: CovarianceModel, scan: SourcePairScan, thresholds: np.ndarray
) -> np.ndarray:
    """Return each band's strength at which about half of all pairs are detected.

    Some pairs are added to the fitted model to learn how much of their cross-spectrum
    a new fit leaves over. How that grows with their power is known in closed form.
    """
    ends = _typical_pairs(model)
    if not len(ends):
        return np.full(len(model.bands), np.nan)
    pairs = unit(model.leadfields[0].T[ends])
    between = np.array([[1, _CORRELATION], [_CORRELATION, 1]])
    strengths = np.geomspace(1e-3, 2, 200)
    weakest = []
    for band, needed in enumerate(thresholds):
        total, whitener = model.cortical_power[band], scan.whitener(band)
        added = np.multiply.outer(_STRENGTHS, total * pairs.mT @ between @ pairs)
        spectra = model.cleaned_baseline[band] + np.vstack([0 * added[0, :1], *added])
        misfits = spectra - model.baselines(spectra, band)
        misfits = whitener.T @ (misfits[1:] - misfits[0]) @ whitener / total
        first, second = (pairs @ whitener).swapaxes(0, 1)
        misfits = misfits.reshape(len(_STRENGTHS), len(pairs), *misfits.shape[1:])
        left = np.einsum("pi,spij,pj->ps", unit(first), misfits, unit(second))
        left *= np.diag(scan.weights(band, *ends.T))[:, np.newaxis]
        left = [
            np.interp(np.log(strengths), np.log(_STRENGTHS), one / _STRENGTHS)
            for one in left
        ]
        # The pair's own power enters the whitening, and so flattens the curve.
        own = [1 + np.outer(strengths, (one**2).sum(axis=1)) for one in (first, second)]
        sizes = tuning.SCAN_EFFICIENCY * (left * strengths).T / np.sqrt(own[0] * own[1])
        enough = np.median(sizes, axis=1) >= needed
        weakest.append(strengths[enough.argmax()] if enough.any() else np.inf)
    return np.array(weakest)


def _typical_pairs(model: CovarianceModel) -> np.ndarray:
    """Return (k, 2) distant sources that the sensors see well."""
    gain, positions = model.leadfields[0].T, model.head.source_positions
    sizes = np.linalg.norm(gain, axis=1)
    strong = np.flatnonzero(sizes >= np.median(sizes))
    # The first places of an even spread are the outermost, and the easiest.
    places = strong[spread_out(positions[strong], 20 * _N_PAIRS)][::-1]
    ends = places[: len(places) // 2 * 2].reshape(-1, 2)
    distances = np.linalg.norm(np.diff(positions[ends], axis=1)[:, 0], axis=1)
    return ends[distances >= _APART][:_N_PAIRS]
