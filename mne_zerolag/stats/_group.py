"""The one test over participants, of any design and any kind of value.

An estimate is off for two reasons: these people are a sample, and the head model is
wrong in much the same way for all of them. The two add, so the null adds them too. The
first is drawn by rearranging people's residuals, the second from draws of the error
that are alike in everybody. Recordings' draws are read one at a time.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import scipy.stats

from mne_zerolag.stats._design import Design
from mne_zerolag.stats._linear import Fit, fit_all, squared_error
from mne_zerolag.stats._moderation import Moderation
from mne_zerolag.stats._p_values import adjusted_p
from mne_zerolag.stats._permutations import Networks, Tally, exchanges, sign_flips
from mne_zerolag.utils._limits import require_memory
from mne_zerolag.utils._logging import track

POWER = 0.8

_BATCH_VALUES = 2**20
# One draw in 1 + n stands for a head worse than any of the n, by this factor.
_UNSEEN = 2.0

#: Gives a cell's (n_draws, n_values) errors. Draw k has the same head in everybody.
Errors = Callable[[int], np.ndarray]


@dataclass(frozen=True)
class GroupStatistics:
    """A test's outcome.

    Attributes
    ----------
    columns : (n_contrasts, n_values) arrays under the names that tables use
    smallest_p : the lowest corrected p-value that was possible
    """

    columns: dict[str, np.ndarray]
    smallest_p: float


def combine(recordings: Iterable[np.ndarray]) -> np.ndarray:
    """Return the mean of one participant's recordings, over those that have a value."""
    total, count = np.zeros(()), np.zeros(())
    for values in recordings:
        known = ~np.isnan(values)
        total, count = total + np.where(known, values, 0), count + known
    return total * (1 / np.where(count > 0, count, np.nan))


def estimate(design: Design, values: np.ndarray) -> np.ndarray:
    """Return the (n_contrasts, n_values) effects alone."""
    effects = np.full(len(design.contrasts) * values.shape[1], np.nan)
    for fit in fit_all(design, values):
        effects[fit.tests] = fit.effect
    return effects.reshape(len(design.contrasts), -1)


def infer(
    design: Design,
    values: np.ndarray,
    errors: Errors | None = None,
    *,
    allowance: np.ndarray | None = None,
    families: np.ndarray | int = 0,
    correction: str = "max",
    ends: np.ndarray | None = None,
    edge_alpha: float = 0.01,
    alpha: float = 0.05,
    n_permutations: int = 4999,
    rng: int | np.random.Generator | None = None,
) -> GroupStatistics:
    """Test (n_cells, n_values) values, which are NaN where a cell lacks one.

    ``allowance`` is how much of each effect's size has another cause. Only the rest is
    tested, and ``p_any_cause`` is the corrected p-value of the whole. For "nbs",
    ``ends`` has each value's two nodes, and ``edge_alpha`` is the p-value of an edge.
    Values with one number in ``families`` may have like variances; -1 has no family.
    """
    fits = _testable(design, values)
    tests = np.concatenate([fit.tests for fit in fits])
    sizes = [len(fit.tests) for fit in fits]
    effect = np.concatenate([fit.effect for fit in fits])
    own = np.concatenate([fit.variance for fit in fits])
    df = np.repeat([fit.df for fit in fits], sizes)
    unflipped = np.concatenate([fit.own_squares for fit in fits])
    contrast, value = np.divmod(tests, values.shape[1])
    # Between people the flips are not exact, and noisy values would strain them.
    family = np.broadcast_to(families, values.shape[1])[value]
    is_moderated = (family >= 0) & (design.paired or design.kind == "mean")
    moderation = Moderation(
        unflipped,
        df,
        np.repeat([fit.terms[0] @ fit.terms[0] for fit in fits], sizes),
        np.where(is_moderated, family * len(design.contrasts) + contrast, -1),
    )
    shared, draws, dfs = np.zeros(len(tests)), None, np.array([df, moderation.df])
    if errors is not None:
        shared, draws = _shared_error(design, fits, errors, values.shape[1])
        # Satterthwaite's sum. The error over people is the one that no flip changes:
        # their own would add freedom just where they happen to agree.
        part = shared / (unflipped + shared + 1e-200)
        dfs = 1 / ((1 - part) ** 2 / dfs + part**2 / len(draws))
    reach = scipy.stats.t.isf(alpha / 2, dfs[0]) * np.sqrt(own + shared)
    df, error = dfs[1], np.sqrt(moderation(own) + shared)

    def score(effects: np.ndarray, variances: np.ndarray) -> np.ndarray:
        return _z_scores(effects / np.sqrt(moderation(variances) + shared), df)

    margin = np.zeros(len(tests))
    effects = [effect]
    if allowance is not None:
        margin = np.nan_to_num(allowance.ravel()[tests])
        effects.append(np.sign(effect) * np.maximum(np.abs(effect) - margin, 0))
    observed = score(np.array(effects), own)
    networks = None
    if correction == "nbs" and ends is not None:
        nodes = ends[value] + (ends.max() + 1) * contrast[:, np.newaxis]
        networks = Networks(nodes, scipy.stats.norm.isf(edge_alpha / 2))

    random = np.random.default_rng(rng)
    schemes = {False: sign_flips(len(design.people), n_permutations, random)}
    # Flips hold with unequal spreads, and exchanges with skewed values: pass both.
    if design.can_exchange:
        has_gaps = any(len(fit.cells) < len(values) for fit in fits)
        schemes[True] = exchanges(design, n_permutations, random, has_gaps)
    is_pooled = correction in ("fdr", "bonferroni")
    pointwise, corrected = np.zeros((2, *observed.shape))
    counts = _counts(design, values)
    # A value that too few have can never be found, and must not hide the others.
    floor = 0.5 ** (counts.ravel()[tests] - 1)
    rivals = floor <= max(alpha, floor.min())
    critical, floors = 0.0, np.zeros(len(fits))
    for exchange, distinct in schemes.items():
        tally = Tally(observed, rivals, networks, is_pooled)
        repeats = 1 if draws is None else (n_permutations + 1) // len(distinct)
        rows = np.tile(distinct, (repeats, 1))
        ties = _rearrange(fits, rows, exchange, draws, score, tally)
        floors = np.maximum(floors, ties)
        pointwise = np.maximum(pointwise, tally.pointwise(len(distinct)))
        corrected = np.maximum(corrected, tally.against_largest())
        critical = max(critical, tally.critical(alpha))
    smallest_p = design.smallest_p(n_permutations)
    if is_pooled:
        corrected = np.array([adjusted_p(row, correction) for row in pointwise])
    corrected = np.maximum(corrected, np.where(rivals, smallest_p, floor))

    unit = np.concatenate([fit.unit for fit in fits])
    detectable = margin + _detectable(critical, df) * error
    detectable[np.repeat(np.maximum(floors, smallest_p), sizes) > alpha] = np.inf
    found = {
        "effect": effect,
        "effect_low": effect - reach,
        "effect_high": effect + reach,
        "error": np.sqrt(own),
        "head_error": np.sqrt(shared),
        "effect_size": effect / np.where(unit > 0, unit, np.nan),
        "smallest_detectable": detectable,
        "p_value": pointwise[0],
        "p_corrected": corrected[-1],
    }
    if allowance is not None:
        found["p_any_cause"] = corrected[0]
    if networks is not None:
        numbers = networks.find(observed[-1:])[0][0]
        order = np.argsort(corrected[-1], kind="stable")
        ranked = list(dict.fromkeys(numbers[order][numbers[order] >= 0]))
        places = {number: place for place, number in enumerate(ranked, start=1)}
        found["network"] = np.array([places.get(one, np.nan) for one in numbers])
    placed = np.full((len(found), len(design.contrasts) * values.shape[1]), np.nan)
    placed[:, tests] = list(found.values())
    placed = placed.reshape(len(found), len(design.contrasts), -1)
    columns = {"n_subjects": counts}
    return GroupStatistics(columns | dict(zip(found, placed, strict=True)), smallest_p)


def check_design(design: Design) -> None:
    """Refuse a design that could not be fitted even if no value were missing."""
    if not fit_all(design, np.zeros((len(design.person), 1))):
        others = ", ".join(design.covariates)
        raise ValueError(
            f"The {'mean' if design.effect is None else f'effect of {design.effect}'} "
            f"cannot be estimated from these {len(design.people)} participants: it "
            "rests on one of them alone"
            + f", or cannot be told from that of {others}. Give fewer covariates"
            * bool(others)
            + "."
        )


def _testable(design: Design, values: np.ndarray) -> list[Fit]:
    if fits := fit_all(design, values):
        return fits
    check_design(design)
    raise ValueError(
        f"No pair has a value in 2 participants{' on each side' * bool(design.levels)}."
        " Channels and regions are joined by name: give them the same names in all "
        "recordings."
    )


def _counts(design: Design, values: np.ndarray) -> np.ndarray:
    """Return how many people add to each contrast of each value."""
    members = 1.0 * (design.person == np.arange(len(design.people))[:, np.newaxis])
    known, counts = np.isfinite(values), []
    for contrast in design.contrasts:
        first, second = ((members * side) @ known for side in contrast.sides)
        if design.paired:
            enough = first * second > 0 if design.levels else first + second > 1
        else:
            enough = first + second > 0
        counts.append(enough.sum(axis=0))
    return np.array(counts)


def _shared_error(
    design: Design, fits: list[Fit], errors: Errors, n_values: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the variance that shared errors give each effect, and draws of it.

    What a draw does to the effect, less its standard error over people, which their
    spread already holds. Each draw is scaled by the size of the others, since the true
    error is not among those that gave the variance either.
    """
    width = max(len(fit.gram) for fit in fits)
    columns = np.concatenate([fit.tests for fit in fits]) % n_values
    terms = np.zeros((len(design.person), 2 + 2 * width, len(columns)))
    gram, start = np.zeros((width, width, len(columns))), 0
    for fit in fits:
        own, rank = slice(start, start + len(fit.tests)), len(fit.gram)
        rows = np.r_[: 1 + rank, 1 + width : 1 + width + rank, -1]
        padded = np.zeros(terms.shape[:2])
        padded[np.ix_(fit.cells, rows)] = np.c_[fit.terms.T, fit.scores]
        terms[..., own], gram[:rank, :rank, own] = (
            padded[..., None],
            fit.gram[..., None],
        )
        start = own.stop
    sums = squares = np.zeros(0)
    for person in track(range(len(design.people)), "Group test"):
        score = np.zeros(())
        for cell in np.flatnonzero(design.person == person).tolist():
            drawn = errors(cell)[:, columns]
            drawn[~np.isfinite(drawn)] = 0
            if not sums.size:
                require_memory(
                    8.0 * drawn.size * (6 + 4 * width),
                    f"a group test of {len(columns)} effects",
                    "Test fewer pairs, bands, levels or surrogates",
                )
                sums = np.zeros((1 + 2 * width, *drawn.shape))
            for total, term in zip(sums, terms[cell], strict=False):
                total += term * drawn
            score = score + terms[cell, -1] * drawn
        squares = squares + score**2 if squares.size else score**2
    moved = sums[0] ** 2
    shared = np.maximum((moved - squared_error(sums, squares, gram)).mean(axis=0), 0)
    of_others = (moved.sum(axis=0) - moved) / max(len(moved) - 1, 1)
    # The floor bounds a draw that dwarfs all others.
    of_others = np.maximum(of_others, 0.25 * moved.mean(axis=0) + 1e-200)
    return shared, sums[0] * np.sqrt(shared / of_others)


def _rearrange(
    fits: list[Fit],
    arrangements: np.ndarray,
    exchange: bool,
    draws: np.ndarray | None,
    score: Callable[[np.ndarray, np.ndarray], np.ndarray],
    tally: Tally,
) -> np.ndarray:
    """Tally all arrangements; return for each fit the share that change nothing."""
    # Heads have a seed of their own, so a test of all arrangements needs none.
    ties, random = np.zeros(len(fits)), np.random.default_rng([1, 1])
    widest = max(fit.terms.size for fit in fits)
    step = max(1, _BATCH_VALUES // max(sum(len(fit.tests) for fit in fits), widest))
    starts = range(0, len(arrangements), step)
    for start in track(starts, "Permutations"):
        batch = arrangements[start : start + step]
        parts = [fit.rearranged(batch, exchange) for fit in fits]
        if draws is not None:
            picks = random.integers(len(draws), size=len(batch))
            factors = random.choice((-1.0, 1.0), len(batch))
            factors[random.integers(len(draws) + 1, size=len(batch)) == 0] *= _UNSEEN
        effects, variances = (np.hstack([one[k] for one in parts]) for k in (0, 1))
        is_same = np.array([one[2] for one in parts]).T
        ties += is_same.sum(axis=0)
        if draws is not None:
            moves = draws[picks] * factors[:, np.newaxis]
            moves[np.repeat(is_same, [len(fit.tests) for fit in fits], axis=1)] = 0
            effects += moves
        tally.add(score(effects, variances))
    return ties / len(arrangements)


def _z_scores(t: np.ndarray, df: np.ndarray) -> np.ndarray:
    """Put t of unlike degrees of freedom on one scale (Wallace 1959)."""
    return np.copysign(np.sqrt(_wallace(df) * np.log1p(t * t / df)), t)


def _wallace(df: np.ndarray) -> np.ndarray:
    return df * ((8 * df + 1) / (8 * df + 3)) ** 2


def _detectable(critical: float, df: np.ndarray) -> np.ndarray:
    """Return how many standard errors exceed a z with a chance of POWER."""
    t = np.sqrt(df * np.expm1(np.minimum(critical**2 / _wallace(df), 200)))
    spread = np.sqrt(1 + t**2 / (2 * df))  # the normal form of the noncentral t
    return t * (1 - 1 / (4 * df)) + scipy.stats.norm.ppf(POWER) * spread
