"""What the fitted null says of a recording, and what its test could have seen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mne_zerolag.head._mesh import unit
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.surrogates._dictionary import KINDS, spread_out
from mne_zerolag.surrogates._fitted import FittedNull
from mne_zerolag.surrogates._source_pairs import SourcePairScan

# The pairs whose detection is reckoned: their correlation, power and distance in m.
_CORRELATION = 0.7
_STRENGTH = 0.1
_APART = 0.07
_N_PAIRS = 7
# What a scan sees of a pair that lies between its places, in an inexact head.
_EFFICIENCY = 0.85
# Each of two sources would need this share of the cortex's power.
_NEARLY_BLIND = 0.5
# Times the misfit of a typical head within the allowance.
_IMPLAUSIBLE = 2.5


@dataclass(frozen=True)
class Assessment:
    """How a recording's fit went.

    Attributes
    ----------
    bands : ``band``, the shares of ``KINDS``, ``weakest_detectable`` and ``misfit``
    head : ``sharpness``, ``cap_shift`` in metres, ``n_removed`` components found
    findings : warnings of a head that does not fit, and of a test that is nearly blind
    """

    bands: pd.DataFrame
    head: dict[str, object]
    findings: list[Finding]


def assess(null: FittedNull, scan: SourcePairScan | None, alpha: float) -> Assessment:
    """Assess a null. Without a scan of its surrogates only the shares are known."""
    adapted = null.adapted
    table = pd.DataFrame(adapted.shares, columns=list(KINDS))
    table.insert(0, "band", list(null.bands))
    table["weakest_detectable"] = table["misfit"] = np.nan
    is_quiet = np.ones(len(table), dtype=bool)
    if scan is not None:
        thresholds, is_reached = scan.thresholds(alpha)
        is_quiet = ~is_reached
        table["weakest_detectable"] = _weakest_detectable(null, scan, thresholds)
        table["misfit"] = scan.bulk[0] / np.median(scan.bulk[1:], axis=0)
    head = {
        "sharpness": float(adapted.sharpness),
        "cap_shift": adapted.cap_shift.tolist(),
        "n_removed": adapted.n_holes,
    }
    return Assessment(table, head, _findings(table, is_quiet))


def _findings(table: pd.DataFrame, is_quiet: np.ndarray) -> list[Finding]:
    findings = []
    if (misfit := table["misfit"].min()) > _IMPLAUSIBLE:
        message = (
            f"The recording fits no plausible head: in every band it is at least "
            f"{misfit:.1f} times as far from the model as a head within the allowance "
            "would be. The test allows for that, and sees less. Check the channels' "
            "names and positions with check_recording, or give the subject's own "
            "anatomy to make_head_model."
        )
        findings.append(Finding("implausible head", "warning", [], message))
    is_blind = is_quiet & (table["weakest_detectable"] > _NEARLY_BLIND)
    if blind := list(table["band"][is_blind]):
        message = (
            f"The test could have seen almost no coupling in {', '.join(blind)}, so "
            "finding none there says little. A longer recording, more channels, a "
            "wider band or fewer removed components would help."
        )
        findings.append(Finding("little power", "warning", [], message))
    return findings


def _weakest_detectable(
    null: FittedNull, scan: SourcePairScan, thresholds: np.ndarray
) -> np.ndarray:
    """Return each band's strength at which about half of all pairs are detected.

    Some pairs are added to the fitted model to learn how much of their cross-spectrum
    a new fit leaves over. How that grows with their power is known in closed form.
    """
    pairs = _typical_pairs(null)
    if not len(pairs):
        return np.full(len(null.bands), np.nan)
    between = np.array([[1, _CORRELATION], [_CORRELATION, 1]])
    strengths = np.geomspace(1e-3, 2, 200)
    weakest = []
    for band, needed in enumerate(thresholds):
        added = _STRENGTH * null.totals[band] * pairs.swapaxes(1, 2) @ between @ pairs
        spectra = null.cleaned_baseline[band] + np.concatenate([0 * added[:1], added])
        misfits = spectra - null.baselines(spectra, band)
        whitener = scan.whitener(band)
        misfits = whitener.T @ (misfits[1:] - misfits[0]) @ whitener / null.totals[band]
        first, second = (pairs @ whitener).swapaxes(0, 1)
        left = np.einsum("pi,pij,pj->p", unit(first), misfits, unit(second)) / _STRENGTH
        # The pair's own power enters the whitening, and so flattens the curve.
        own = [1 + np.outer(strengths, (one**2).sum(axis=1)) for one in (first, second)]
        sizes = _EFFICIENCY * np.outer(strengths, left) / np.sqrt(own[0] * own[1])
        enough = np.median(sizes, axis=1) >= needed
        weakest.append(strengths[enough.argmax()] if enough.any() else np.inf)
    return np.array(weakest)


def _typical_pairs(null: FittedNull) -> np.ndarray:
    """Return (k, 2, n) unit patterns of distant sources that the sensors see well."""
    gain, positions = null.leadfields[0].T, null.head.source_positions
    sizes = np.linalg.norm(gain, axis=1)
    strong = np.flatnonzero(sizes >= np.median(sizes))
    # The first places of an even spread are the outermost, and the easiest.
    places = strong[spread_out(positions[strong], 20 * _N_PAIRS)][::-1]
    ends = places[: len(places) // 2 * 2].reshape(-1, 2)
    distances = np.linalg.norm(np.diff(positions[ends], axis=1)[:, 0], axis=1)
    return unit(gain[ends[distances >= _APART][:_N_PAIRS]])
