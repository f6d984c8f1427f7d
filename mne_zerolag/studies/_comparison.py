"""Comparing two conditions within one recording."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from math import comb
from typing import Any

import mne
import numpy as np

from mne_zerolag.connectome._comparison import compare_connectomes
from mne_zerolag.connectome._measure import Nodes
from mne_zerolag.fitting._fitted_model import FittedModel, ModelOptions, make_sampling
from mne_zerolag.head._make import make_head_model
from mne_zerolag.head._model import HeadModel
from mne_zerolag.model._covariance import CovarianceModel
from mne_zerolag.preparation._prepared import Prepared, prepare, updated
from mne_zerolag.preparation.checks._line_noise import Lines
from mne_zerolag.sensors._channels import Picks, list_names, rows_by_name
from mne_zerolag.sensors._references import Reference
from mne_zerolag.spectral._bands import Bands
from mne_zerolag.spectral._conditions import (
    Window,
    epochs_at,
    epochs_of,
    named_events,
    subtract_evoked,
    window_samples,
)
from mne_zerolag.spectral._cross_spectra import to_coherency
from mne_zerolag.spectral._segments import Recording, Segments
from mne_zerolag.stats._p_values import fisher, p_against, pointwise_p
from mne_zerolag.studies._comparison_result import TOO_FEW_BLOCKS, ConditionComparison
from mne_zerolag.surrogates._registry import fit_covariance
from mne_zerolag.utils._arguments import Rng, check_fraction, resolve_seed
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._logging import Verbose, logger, track, verbose, warn

_FEWEST_EPOCHS = 10
# Into how many pieces a condition is cut if it has too few blocks of its own.
_N_PIECES = 10
# Surrogates keep the head that each condition's fit chose, and so understate what a
# large change of power leaves behind. benchmarks/study_conditions.py tests it.
_MARGIN = 1.5
_EXCHANGES_AT_ONCE = 10
# Arrangements that tie with the true one must not lose by rounding.
_TIE = 1 - 1e-3


@fill_doc
@verbose
def compare_conditions(
    inst: Recording | Prepared,
    conditions: Sequence[str | int],
    head: HeadModel | None = None,
    *,
    window: Window | Sequence[Window] | None = None,
    remove_evoked: bool = False,
    bands: Bands | None = None,
    atlas: Any = None,
    n_surrogates: int = 199,
    alpha: float = 0.05,
    reference: Reference = "auto",
    head_error: str | float = "auto",
    picks: Picks = None,
    tmin: float | None = None,
    tmax: float | None = None,
    duration: float = 1.0,
    mend: bool = True,
    keep_lines: Lines = None,
    ica: mne.preprocessing.ICA | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> ConditionComparison:
    """Test whether zero-lag coupling differs between two conditions of a recording.

    Coherency itself changes whenever power does, through volume conduction. So each
    condition gets its own fitted null, and what is compared is the excess over it. A
    difference must be larger than in the nulls' surrogates, and also larger than when
    whole blocks are exchanged between the conditions. The two connectomes are compared
    likewise, with an allowance for the regions' change of power.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording.
    conditions : pair of str
        Two event types of Epochs, or two annotations that span the conditions of a
        Raw. With ``window``, two names from :func:`list_events`.
    %(head)s
    window : tuple of float | pair of tuple | None
        Start and end of the epochs in seconds from each event of a Raw. Two windows
        of one length give each condition its own, as before and after one event.
    remove_evoked : bool
        Whether to subtract each condition's mean from its epochs.
    %(bands)s
    atlas : None | str | path-like | list of mne.Label | dict | Regions
        The regions of the connectomes, as in :func:`compute_connectome`.
    %(n_surrogates)s
    alpha : float
        The level of the test.
    reference : "auto" | "average" | "scd" | Laplacian | None
        As in :func:`surrogate_test`.
    %(head_error)s
    picks : str | array-like | slice | None
        The channels whose pairs are compared, all of one type.
    %(tmin_tmax)s
    %(duration)s
    %(mend)s
    %(keep_lines)s
    %(ica)s
    %(rng)s
    %(verbose)s

    Returns
    -------
    comparison : ConditionComparison
        The differences of channel pairs and of region pairs with their p-values, and
        each condition's own test and connectome.

    See Also
    --------
    surrogate_test, make_event_epochs, compare_groups

    Examples
    --------
    >>> zl.compare_conditions(raw, ["rest", "task"]).summary()
    >>> zl.compare_conditions(raw, ["cue", "cue"], window=[(-1, 0), (0, 1)]).plot()
    """
    if np.shape(conditions) != (2,):
        raise ValueError(f"conditions must be two names, got {conditions!r}.")
    check_fraction("alpha", alpha)
    seed = resolve_seed(rng)
    span: dict[str, Any] = {"tmin": tmin, "tmax": tmax, "duration": duration}
    prepared = prepare(
        inst,
        head,
        bands=bands,
        picks=picks,
        mend=mend,
        keep_lines=keep_lines,
        ica=ica,
        **span,
    )
    names, both, is_first = _split(
        prepared, [str(name) for name in conditions], window, remove_evoked
    )
    block_of, is_blocked = _blocks(is_first, alpha)
    head = head or make_head_model(both.segments.info)
    options: dict[str, Any] = {"reference": reference, "head_error": head_error}
    *own_seeds, exchange_seed = np.random.default_rng(seed).integers(2**63, size=3)

    tests, connectomes, notes = {}, {}, list(both.notes)
    for name, mask, own in zip(names, (is_first, ~is_first), own_seeds, strict=True):
        logger.info(f"Testing {name!r}: {mask.sum()} epochs")
        model = FittedModel(
            updated(both, segments=both.segments.keep(mask)),
            head,
            make_sampling(n_surrogates, own, seed),  # one head made both conditions
            ModelOptions(head_error),
        )
        try:
            connectomes[name] = model.connectome(atlas)
        except ValueError as error:
            if atlas is not None:
                raise
            notes = [*both.notes, f"No connectomes were compared. {error}"]
        tests[name] = model.test_channels(
            alpha=alpha, reference=reference, picks=picks, keep_surrogates=True
        )
    null = fit_covariance(both, head, block_of=block_of, **options)
    first, second = tests.values()
    findings = list(both.findings)
    for name, test in tests.items():
        findings += [
            replace(one, message=f"In {name!r}: {one.message}")
            for one in test.findings
            if one not in both.findings
        ]
    if not isinstance(inst, Prepared):
        for one in findings:
            if one.severity == "warning":
                warn(one.message)
    if not is_blocked:
        warn(f"{TOO_FEW_BLOCKS} Four blocks of each would do.")

    differences = np.concatenate(
        [
            [first.observed_excess - second.observed_excess],  # type: ignore[operator]
            first.surrogate_excess - second.surrogate_excess,  # type: ignore[operator]
        ]
    )
    differences -= differences[1:].mean(axis=0)
    differences[1:] *= _MARGIN
    is_first_block = is_first[np.unique(block_of, return_index=True)[1]]
    arrangements = _arrangements(is_first_block, n_surrogates, exchange_seed)
    exchanged = _exchanged(null, first.ch_names, arrangements)
    p_values, p_corrected = np.maximum(
        _p_values(differences / _spread(differences)),
        # A true difference would widen its own scale, and the exchanges' too.
        _p_values(exchanged / _spread(differences[1:])),
    )
    by_region = homotopy = None
    if len(connectomes) == 2:
        (former, latter), nodes = connectomes.values(), Nodes.of(head, atlas)
        by_region, homotopy = compare_connectomes(
            former, latter, null, nodes, arrangements, alpha
        )
    for test in tests.values():
        test.observed_excess = test.surrogate_excess = None
    n_channels = len(first.ch_names)
    return ConditionComparison(
        tests=tests,
        difference=_symmetric(differences[0], n_channels, 0.0),
        p_values=_symmetric(p_values, n_channels, 1.0),
        p_corrected=_symmetric(p_corrected, n_channels, 1.0),
        power_ratios=_power_ratios(null, is_first_block),
        settings={
            **{key: first.settings[key] for key in ("reference", "head", "duration")},
            "window": None if window is None else np.array(window, float).tolist(),
            "remove_evoked": bool(remove_evoked),
            "n_surrogates": n_surrogates,
            "n_exchanges": len(arrangements) - 1,
            "n_blocks": [_count_runs(mask) for mask in (is_first, ~is_first)],
            "enough_blocks": is_blocked,
            "alpha": alpha,
            "head_error": head_error,
            **both.settings,
            "seed": seed,
        },
        findings=findings,
        cleaning=both.log,
        notes=notes,
        connectomes={} if by_region is None else connectomes,
        connectome_difference=by_region,
        homotopy_difference=homotopy,
    )


def _split(
    prepared: Prepared,
    names: list[str],
    window: Window | Sequence[Window] | None,
    remove_evoked: bool,
) -> tuple[list[str], Prepared, np.ndarray]:
    """Return the names, the epochs of both conditions, and which are the first's."""
    segments = prepared.segments
    if window is not None:
        inst = _cut_at_events(segments, names, window, remove_evoked)
        names, segments = list(inst.event_id), Segments(inst, segments.ch_names)
        masks = [segments.events[:, 2] == code for code in inst.event_id.values()]
    else:
        if remove_evoked:
            if segments.starts is not None:
                raise ValueError(
                    "remove_evoked needs epochs that are locked to events. Give window."
                )
            subtract_evoked(inst := segments.inst.copy().load_data())
            span = inst.times[segments.window][[0, -1]]
            segments = Segments(inst, segments.ch_names, *span)
        masks = [epochs_of(segments, name) for name in names]
    is_one = masks[0] != masks[1]
    for name, mask in zip(names, masks, strict=True):
        if (count := np.sum(mask & is_one)) < _FEWEST_EPOCHS:
            raise ValueError(
                f"Condition {name!r} has {count} clean epochs that are not also of the "
                f"other, and a comparison needs {_FEWEST_EPOCHS}. Choose two "
                "conditions that do not overlap, shorter epochs, or a longer recording."
            )
    both = updated(prepared, segments=segments.keep(is_one))
    return names, both, masks[0][is_one]


def _cut_at_events(
    segments: Segments,
    names: list[str],
    window: Window | Sequence[Window],
    remove_evoked: bool,
) -> mne.Epochs:
    found = named_events(segments.header, names)
    windows: Any = window if np.ndim(window) == 2 else [window, window]
    samples = [window_samples(one, segments.sfreq) for one in windows]
    if len(windows) != 2 or np.ptp(np.diff(samples)) > 0:
        raise ValueError(
            f"window must be one window, or two of the same length, got {window!r}. "
            "Epochs of different lengths do not resolve the bands alike."
        )
    events = {}
    for name, (start, end), (first, _) in zip(names, windows, samples, strict=True):
        label = name if samples[0] == samples[1] else f"{name}, {start:g} to {end:g} s"
        events[label] = found[name] + first - samples[0][0]
    if len(events) < 2:
        raise ValueError(
            f"Both conditions are {list_names(events)}. Name two events, or give one "
            "event two windows."
        )
    stream = segments.stream.cropped(segments.window)
    return epochs_at(stream, events, windows[0], remove_evoked)


def _count_runs(mask: np.ndarray) -> int:
    return int(np.sum(np.diff(mask.astype(int), prepend=0) == 1))


def _blocks(is_first: np.ndarray, alpha: float) -> tuple[np.ndarray, bool]:
    """Return each epoch's block, and whether those are the conditions' own runs."""
    starts = np.diff(is_first, prepend=is_first[0])
    first, second = _count_runs(is_first), _count_runs(~is_first)
    # Exchanging all of two equal sides changes nothing.
    is_enough = alpha * comb(min(first + second, 60), min(first, 30)) >= 1 + (
        first == second
    )
    if not is_enough:
        for mask in (is_first, ~is_first):
            for piece in np.array_split(np.flatnonzero(mask), _N_PIECES)[1:]:
                starts[piece[0]] = True
    return np.cumsum(starts), bool(is_enough)


def _arrangements(is_first: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Return which blocks are the first condition's: in truth, then otherwise."""
    n_blocks, n_first = len(is_first), int(is_first.sum())
    if comb(n_blocks, n_first) > count + 1:
        others = np.random.default_rng(seed).permuted(
            np.tile(is_first, (count, 1)), axis=1
        )
    else:
        chosen = combinations(range(n_blocks), n_first)
        others = np.array([np.isin(range(n_blocks), one) for one in chosen])
        others = others[(others != is_first).any(axis=1)]
    return np.vstack([is_first, others])


def _exchanged(
    null: CovarianceModel, names: list[str], arrangements: np.ndarray
) -> np.ndarray:
    """Return the (n_arrangements, n_pairs, n_bands) differences in excess."""
    rows = rows_by_name(names, null.ch_names, "the null model")
    one, other = (rows[end] for end in np.triu_indices(len(names), 1))
    blocks = np.ascontiguousarray(null.blocks.real.swapaxes(0, 1))

    def values(spectra: np.ndarray) -> np.ndarray:
        return fisher(to_coherency(null.recording.referenced(spectra))[:, one, other])

    parts = []
    batches = np.array_split(arrangements, -(-len(arrangements) // _EXCHANGES_AT_ONCE))
    for batch in track(batches, "Exchanging blocks"):
        weights = np.vstack([batch, ~batch]) * null.recording.weights
        weights /= weights.sum(axis=1, keepdims=True)
        excess = []
        for band, own in enumerate(blocks):
            spectra = np.tensordot(weights, own, 1)
            excess.append(values(spectra) - values(null.baselines(spectra, band)))
        parts.append(np.subtract(*np.split(np.stack(excess, axis=-1), 2)).astype("f"))
    return np.concatenate(parts)


def _spread(values: np.ndarray) -> np.ndarray:
    """Return each pair's standard deviation, drawn halfway to that of its band.

    From few surrogates, the smallest of thousands would be small by chance.
    """
    variances = values.var(axis=0)
    return np.sqrt((variances + variances.mean(axis=0)) / 2 + 1e-24)


def _p_values(scores: np.ndarray) -> np.ndarray:
    """Return row 0's p-values, uncorrected and corrected for all pairs and bands."""
    sizes = np.abs(scores)
    sizes[0] *= _TIE
    peaks = sizes[1:].max(axis=(1, 2))
    return np.array([pointwise_p(sizes), p_against(peaks, sizes[0])])


def _power_ratios(null: CovarianceModel, is_first: np.ndarray) -> dict[str, float]:
    powers = np.trace(null.blocks.real, axis1=2, axis2=3)
    first, second = (
        np.average(powers, axis=0, weights=side * null.recording.weights)
        for side in (is_first, ~is_first)
    )
    return dict(zip(null.bands, (first / second).tolist(), strict=True))


def _symmetric(values: np.ndarray, n_channels: int, diagonal: float) -> np.ndarray:
    matrix = np.full((n_channels, n_channels, values.shape[-1]), diagonal)
    upper = np.triu_indices(n_channels, 1)
    matrix[upper] = matrix[upper[::-1]] = values
    return matrix
