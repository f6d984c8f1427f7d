"""Least squares with standard errors that allow each person a spread of their own.

The errors are CR2 (HC2 with one cell a person) and the degrees of freedom those of Bell
and McCaffrey (2002). For one group, paired sides and two groups, these errors are those
of Student's and Welch's tests. Values that the same cells lack are fitted together.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, polygamma

from mne_zerolag.stats._design import Design, within_people

_ZERO = 1e-9


@dataclass(frozen=True)
class Fit:
    """One contrast, of the values that the same cells have.

    Person g's score is ``u_g . y_g - V_g . (Q' y)``, where Q spans the design. The
    squared error is the sum of the squared scores. Multiplied out, it needs only
    ``terms @ y`` and ``(u_g . y_g)^2``, so that rearranging people is a matrix product.

    Attributes
    ----------
    tests : places among all contrasts and values, flattened
    cells, person : the cells that have these values, and whose they are
    terms : (1 + 2 n_columns, n_cells): the effect's weights, Q, and u V
    scores, gram : u, and V' V
    residuals : (n_cells, n_tests), of the model without the effect
    spread, exchangeable : each cell's spread, and such residuals in units of it
    unit : what the effect is divided by to standardise it
    """

    tests: np.ndarray
    cells: np.ndarray
    person: np.ndarray
    terms: np.ndarray
    scores: np.ndarray
    gram: np.ndarray
    df: float
    residuals: np.ndarray
    spread: np.ndarray
    exchangeable: np.ndarray
    effect: np.ndarray
    variance: np.ndarray
    own_squares: np.ndarray
    unit: np.ndarray

    def rearranged(
        self, arrangements: np.ndarray, exchange: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return effects, squared errors, and which arrangements change nothing.

        An arrangement has for each person a sign or, to ``exchange`` them, a rank.
        """
        own, squares = arrangements[:, self.person], self.own_squares
        if exchange:
            if own.shape[1] < arrangements.shape[1]:
                own = own.argsort(axis=1).argsort(axis=1)
            terms = self.terms * self.spread
            moved = terms[:, own]
            sums = moved @ self.exchangeable
            squares = (self.scores * self.spread)[own] ** 2 @ self.exchangeable**2
        else:
            terms, moved = self.terms, self.terms[:, np.newaxis] * own
            sums = moved @ self.residuals
        is_same = np.abs(moved[0] @ terms[0]) > (1 - _ZERO) * (terms[0] @ terms[0])
        return sums[0], squared_error(sums, squares, self.gram), is_same


def squared_error(
    sums: np.ndarray, squares: np.ndarray, gram: np.ndarray
) -> np.ndarray:
    """Multiply out the squared scores; ``gram`` may end in an axis of tests."""
    fitted, crossed = sums[1 : 1 + len(gram)], sums[1 + len(gram) :]
    if gram.ndim == 2:
        spread = np.tensordot(gram, fitted, 1)
    else:
        spread = np.einsum("pqt,q...t->p...t", gram, fitted)
    spread -= 2 * crossed
    total = squares + np.einsum("p...,p...->...", spread, fitted)
    # The floor lets arrangements with no spread at all tie in spite of rounding.
    return np.maximum(total, _ZERO * squares + 1e-200)


def fit_all(design: Design, values: np.ndarray) -> list[Fit]:
    """Fit every contrast that can be, to (n_cells, n_values) values with gaps."""
    known, spread = np.isfinite(values), _spreads(design, values)
    alike: dict[bytes, list[int]] = {}
    for column, pattern in enumerate(np.packbits(known, axis=0).T):
        alike.setdefault(pattern.tobytes(), []).append(column)
    return [
        fit
        for columns in alike.values()
        if len(cells := np.flatnonzero(known[:, columns[0]])) > 1
        for fit in _fit(design, values, cells, np.array(columns), spread[cells])
    ]


def _spreads(design: Design, values: np.ndarray) -> np.ndarray:
    """Return how much each cell's level varies, judged from all values together.

    One value of four people cannot tell: it is just where they agree by chance that a
    false effect appears.
    """
    if design.paired or design.kind == "mean":
        return np.ones(len(values))
    groups = 1.0 * np.array(list(design.levels.values()) or design.contrasts[0].sides)
    known = np.isfinite(values)
    counts, filled = groups @ known, np.where(known, values, 0)
    filled += ~known * (groups.T @ (groups @ filled / np.maximum(counts, 1)))
    left = filled - design.matrix @ np.linalg.lstsq(design.matrix, filled)[0]
    squares = groups @ (known * left) ** 2
    usable = (counts > 1) & (squares > _ZERO**2 * (filled**2).sum(axis=0))
    # The log of a chi-squared variable has a known bias and variance.
    half = np.where(usable, counts - 1, 1) / 2
    logs = np.log(np.where(usable, squares, 1)) - digamma(half)
    weights = usable / polygamma(1, half)
    shares = weights / np.maximum(weights.sum(axis=0), _ZERO)
    centred = logs - (shares * logs).sum(axis=0)  # each value has its own scale
    system = np.diag(weights.sum(axis=1)) - weights @ shares.T
    levels = np.linalg.lstsq(system, (weights * centred).sum(axis=1), _ZERO)[0]
    return np.exp(groups.T @ levels / 2)


def _fit(
    design: Design,
    values: np.ndarray,
    cells: np.ndarray,
    columns: np.ndarray,
    spread: np.ndarray,
) -> Iterator[Fit]:
    person = design.person[cells]
    members = 1.0 * (person == np.unique(person)[:, np.newaxis])
    matrix, data = design.matrix[cells], values[np.ix_(cells, columns)]
    rounding = 1e-12 * np.abs(data).max(axis=0)
    lengths = np.maximum(np.linalg.norm(design.matrix, axis=0), 1e-300)
    root = np.ones((len(cells), 1))
    if design.paired:
        matrix, data = within_people(matrix, person), within_people(data, person)
    else:  # each person counts once
        root /= np.sqrt(np.bincount(person)[person, np.newaxis])
    left, sizes, right = np.linalg.svd(root * matrix / lengths, full_matrices=False)
    rank = int((sizes > _ZERO).sum())
    basis, right, data = left[:, :rank], right[:rank], root * data
    left_over = data - basis @ (basis.T @ data)
    widen = _widening(basis, members)
    for number, contrast in enumerate(design.contrasts):
        wanted = contrast.weights / lengths
        if (
            np.abs(wanted - wanted @ right.T @ right).max()
            > 1e-6 * np.abs(wanted).max()
        ):
            continue  # the design does not tell it from another column
        weights = basis @ (right @ wanted / sizes[:rank])
        scores = widen @ weights
        loads = members @ (scores[:, np.newaxis] * basis)
        mixing = members * scores - loads @ basis.T  # from values to scores
        if (mixing**2).sum() < (1 - 1e-6) * (weights @ weights):
            continue  # it rests on one person, whose spread is unknown
        residuals = left_over + np.outer(weights, weights @ data) / (weights @ weights)
        residuals *= np.abs(residuals).max(axis=0) > rounding
        df, own, even = _degrees(mixing), np.ones(len(cells)), residuals
        # Unequal spreads do harm only where they leave the error to fewer people.
        if (fewer := _degrees(mixing * spread)) < 0.98 * df:
            df, own, even = fewer, spread, residuals / spread[:, np.newaxis]
            others = basis - np.outer(weights, weights @ basis) / (weights @ weights)
            others /= spread[:, np.newaxis]
            even -= others @ np.linalg.lstsq(others, even, _ZERO)[0]
            if not design.can_exchange:
                residuals = even * spread[:, np.newaxis]
        terms = np.vstack([weights, basis.T, scores * (members.T @ loads).T])
        squares = ((members @ (scores[:, np.newaxis] * residuals)) ** 2).sum(axis=0)
        sums, gram = terms @ residuals, loads.T @ loads
        variance = squared_error(sums, squares, gram)
        if design.kind == "number":
            spreads = [
                np.linalg.norm(one - root * (root.T @ one) / (root.T @ root), axis=0)
                for one in (data, root * matrix[:, :1])
            ]
            unit = spreads[0] / spreads[1]
        elif design.paired:
            unit = np.sqrt(variance * (members @ np.abs(weights) > _ZERO).sum())
        else:
            unit = np.sqrt((left_over**2).sum(axis=0) / max(len(members) - rank, 1))
        yield Fit(
            tests=number * values.shape[1] + columns,
            cells=cells,
            person=person,
            terms=terms * root.T,
            scores=scores * root[:, 0],
            gram=gram,
            df=df,
            residuals=residuals / root,
            spread=own,
            exchangeable=even,
            effect=sums[0],
            variance=variance,
            own_squares=squares,
            unit=unit,
        )


def _degrees(mixing: np.ndarray) -> float:
    covariance = mixing @ mixing.T
    return float(np.trace(covariance) ** 2 / (covariance**2).sum())


def _widening(basis: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Return what undoes the shrinking of each person's residuals by their own fit."""
    if len(members) == len(basis):
        kept, axes = 1 - (basis**2).sum(axis=1), np.eye(len(basis))
    else:
        own = (basis @ basis.T) * (members.T @ members)
        kept, axes = np.linalg.eigh(np.eye(len(basis)) - own)
    return (axes * ((kept > _ZERO) / np.sqrt(np.maximum(kept, _ZERO)))) @ axes.T
