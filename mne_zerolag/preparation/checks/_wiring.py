"""Channels whose signal belongs elsewhere, or upside down.

The leadfield says how to predict the potential at any electrode from the others.
Channels far from their prediction are set aside one by one. Each is then held against
the predictions of the remaining ones: at its own place, inverted, and at every other
place. A noisy channel fits none of them, so noise is not taken for a wrong label.
"""

from dataclasses import dataclass

import numpy as np

from mne_zerolag.preparation.checks._summary import Summary, electrical_distances
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._findings import Finding

FEWEST_CHANNELS = 12

_NOISE = 0.02  # of a channel's power, in the model
_OUTLIER = 3.0  # times the median channel's error
_MOST_SET_ASIDE = 0.25
# How much of a channel's error may be left after the remedy.
_AFTER_SWAP = 0.35
_AFTER_MOVE = 0.12
_AFTER_FLIP = 0.25
_PULL = 0.3
_TOO_NEAR = 4  # rank among a channel's neighbours
_NOISY = 50.0  # times the median channel's error
# Times the power of all sound channels together. Real eyes and muscles reach about 1.
_OVERWHELMING = 3.0
_N_NEIGHBOURS = 2
_LEAST_AGREEMENT = 0.4
_LEAST_STRUCTURE = 0.5
_BLOCK, _MOST_BLOCKS = 7.5, 12  # s, and how many
# How a channel follows its prediction: well at its best, and hardly at all when dead.
_ALIVE, _DEAD, _SURE = 0.75, 0.4, 5.0


class Prediction:
    """Each place's potential, as the trusted channels elsewhere predict it.

    Attributes
    ----------
    covariance, model : (n, n), of the channels and of their leadfield
    trusted : the channels that are not far from their prediction, nor ``unsound``
    weights : (n, n), a row for each place
    spread : (n,), the error that the model expects of each prediction
    """

    def __init__(
        self,
        covariance: np.ndarray,
        model: np.ndarray,
        unsound: np.ndarray | None = None,
    ) -> None:
        self.covariance, self.model, noisy = covariance, model, with_noise(model)
        self.trusted = trusted_channels(covariance, noisy)
        if unsound is not None:
            self.trusted &= ~unsound
        self.weights, self.spread = _predictors(noisy, self.trusted)

    @property
    def centre(self) -> np.ndarray:
        """The weights of the trusted channels' mean."""
        return self.trusted / self.trusted.sum()

    def overwhelming(self) -> np.ndarray:
        """Mark the channels whose own noise outweighs the rest of the recording.

        One of these would enter every channel that is interpolated beside it.
        """
        identity = np.eye(len(self.model))
        misses, sound = identity - self.weights, (identity - self.centre)[self.trusted]
        errors = (misses @ self.covariance * misses).sum(axis=1)
        signal = (sound @ self.covariance * sound).sum()
        return ~self.trusted & (errors > _OVERWHELMING * signal)

    def without(self, channels: np.ndarray) -> "Prediction":
        """Return the prediction among the channels that are not marked."""
        if not channels.any():
            return self
        inside = np.ix_(~channels, ~channels)
        return Prediction(self.covariance[inside], self.model[inside])


def check_wiring(
    names: list[str], prediction: Prediction, bridged: set[str]
) -> list[Finding]:
    """Compare the channels' covariance with that of their leadfield."""
    if not labels_agree(prediction.covariance, prediction.model):
        return [_shuffled() if has_structure(prediction.covariance) else _unrelated()]
    expected = electrical_distances(prediction.model)
    fit = _fit(prediction)
    inverted = fit.suspect & (
        fit.after_flip < np.minimum(_AFTER_FLIP, 2 * fit.after_move.min(axis=1))
    )
    findings = [_polarity(names[row]) for row in np.flatnonzero(inverted)]
    # Neighbours differ too little to tell which is which.
    ranks = expected.argsort(axis=1).argsort(axis=1)
    apart = np.minimum(ranks, ranks.T) > _TOO_NEAR
    explained = inverted.copy()
    for first, second in _swapped(fit, apart & np.outer(~inverted, ~inverted)):
        findings.append(_swap(names[first], names[second]))
        explained[[first, second]] = True
    for row in np.flatnonzero(fit.suspect & ~explained):
        place = int(fit.after_move[row].argmin())
        fits_there = apart[row, place] and fit.after_move[row, place] < _AFTER_MOVE
        if fits_there and names[row] not in bridged:
            findings.append(_misplaced(names[row], names[place]))
            explained[row] = True
    noisy = [names[row] for row in np.flatnonzero((fit.size > _NOISY) & ~explained)]
    return findings + [_noisy(noisy)] * bool(noisy)


def find_fading(summary: Summary, rows: np.ndarray, model: np.ndarray) -> np.ndarray:
    """Mark the channels that follow their neighbours at times, and then do not.

    That is an electrode that comes loose, whatever noise or reference it then shows.
    Muscle adds to a channel, and leaves its slope on the prediction as it was.
    """
    seconds = summary.n_epochs / summary.freqs[1]
    n_blocks = int(min(seconds // _BLOCK, summary.n_epochs, _MOST_BLOCKS))
    fading = np.zeros(len(rows), dtype=bool)
    if n_blocks < 3:
        return fading
    blocks = summary.typical(n_blocks)[:, rows][:, :, rows]
    n_samples = 10 * seconds / n_blocks  # independent ones in a block
    for _ in range(int(_MOST_SET_ASIDE * len(rows))):
        prediction = Prediction(blocks.mean(axis=0), model, fading)
        own = np.eye(len(rows)) - prediction.centre
        predictors = prediction.weights - prediction.centre
        seen = predictors @ blocks
        shared, predicted = (seen * own).sum(axis=2), (seen * predictors).sum(axis=2)
        total = (own @ blocks * own).sum(axis=2)
        slopes = shared / predicted
        variances = np.maximum(total / predicted - slopes**2, 1e-4) / n_samples
        agreement = shared / np.sqrt(total * predicted)
        columns = np.arange(len(rows))
        best = agreement.argmax(axis=0)
        good = np.minimum(slopes[best, columns], 1.0)
        sureness = (good - slopes) / np.sqrt(variances + variances[best, columns])
        dead = (slopes < _DEAD * good) & (agreement.max(axis=0) > _ALIVE) & ~fading
        # In two blocks at least: in one, a change of rhythm can do as much.
        scores = np.sort(np.where(dead, sureness, 0), axis=0)[-2]
        if scores.max() < _SURE:
            break
        fading[scores.argmax()] = True
    return fading


def with_noise(model: np.ndarray) -> np.ndarray:
    """Scale the covariance of a leadfield, and add the noise of the sensors."""
    return 2 * model / electrical_distances(model).mean() + _NOISE * np.eye(len(model))


@dataclass(frozen=True)
class _Fit:
    """How each channel (row) fits the prediction for each place (column).

    Attributes
    ----------
    suspect : the channels that were set aside
    size : the error at the channel's own place, relative to what is usual there
    after_flip, after_move : the share of it that inverting or moving leaves
    pull : near 1 if the channel belongs there and -1 if at its own place, however
        noisy it is
    """

    suspect: np.ndarray
    size: np.ndarray
    after_flip: np.ndarray
    after_move: np.ndarray
    pull: np.ndarray


def _fit(prediction: Prediction) -> _Fit:
    covariance, trusted = prediction.covariance, prediction.trusted
    predictors, spread = prediction.weights, prediction.spread
    crossed = covariance @ predictors.T
    predicted = predictors @ crossed
    powers = np.diag(covariance)[:, np.newaxis] + np.diag(predicted)
    rounding = 1e-12 * powers.mean()
    errors = np.maximum(powers - 2 * crossed, rounding)
    own = np.diag(errors)
    return _Fit(
        suspect=~trusted,
        size=own / spread / np.median((own / spread)[trusted]),
        after_flip=np.diag(powers + 2 * crossed) / own,
        after_move=errors / own[:, np.newaxis],
        pull=(own[:, np.newaxis] - errors)
        / (electrical_distances(predicted) + rounding),
    )


def _swapped(fit: _Fit, allowed: np.ndarray) -> list[tuple[int, int]]:
    """Return the pairs that both gain more from each other's place than any other."""
    clear = fit.suspect[:, np.newaxis] & (fit.after_move < _AFTER_SWAP)
    allowed = allowed & (clear | clear.T) & (np.minimum(fit.pull, fit.pull.T) > _PULL)
    gains = np.where(allowed, -np.log(fit.after_move * fit.after_move.T), 0)
    best = gains.argmax(axis=1)
    return [
        (row, int(other))
        for row, other in enumerate(best)
        if row < other and best[other] == row and gains[row, other] > 0
    ]


def labels_agree(covariance: np.ndarray, model: np.ndarray) -> bool:
    """Tell whether the channels most alike are neighbours: 1 if all, 0 by chance."""
    distances, expected = electrical_distances(covariance), electrical_distances(model)
    alike = np.argsort(distances, axis=1)[:, 1 : 1 + _N_NEIGHBOURS]
    ranks = expected.argsort(axis=1).argsort(axis=1) / (len(expected) - 1)
    agreement = 1 - 2 * np.take_along_axis(ranks, alike, axis=1).mean()
    return bool(agreement >= _LEAST_AGREEMENT)


def has_structure(covariance: np.ndarray) -> bool:
    """Tell whether channels have close relatives, as in any EEG however labelled."""
    ordered = np.sort(electrical_distances(covariance), axis=1)
    middle = ordered[:, len(ordered) // 2]
    return bool(np.mean(ordered[:, 1] < _LEAST_STRUCTURE * middle) > 0.75)


def precision_of(model: np.ndarray) -> np.ndarray:
    """Return the inverse of the model with a common signal of any size added."""
    inverse = np.linalg.inv(model)
    common = inverse.sum(axis=0)
    return inverse - np.outer(common, common) / common.sum()


def trusted_channels(
    covariance: np.ndarray,
    model: np.ndarray,
    outlier: float = _OUTLIER,
    most: float = _MOST_SET_ASIDE,
) -> np.ndarray:
    """Set aside the worst-predicted channel until none stands out, or a share is."""
    precision, trusted = precision_of(model), np.ones(len(model), dtype=bool)
    for _ in range(int(most * len(model))):
        rows = precision[trusted]
        errors = (rows @ covariance * rows).sum(axis=1) / np.diag(precision)[trusted]
        if errors.max() < outlier * np.median(errors):
            break
        worst = np.flatnonzero(trusted)[errors.argmax()]
        trusted[worst] = False
        column = precision[worst]
        precision = precision - np.outer(column, column) / column[worst]
    return trusted


def _predictors(
    model: np.ndarray, trusted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each place's weights on the other trusted channels, and their error."""
    weights, inside = np.zeros_like(model), np.ix_(trusted, trusted)
    precision = precision_of(model[inside])
    weights[inside] = np.eye(len(precision)) - precision / np.diag(precision)[:, None]
    level = np.linalg.solve(model[inside], np.ones(len(precision)))
    level /= level.sum()
    outside = np.ix_(~trusted, trusted)
    weights[outside] = model[outside] @ precision + level
    misses = np.eye(len(model)) - weights
    return weights, (misses @ model * misses).sum(axis=1)


def _swap(first: str, second: str) -> Finding:
    return Finding(
        "swap",
        "warning",
        [first, second],
        f"{first} and {second} seem to be swapped: each fits the other's place on "
        "the head much better than its own. That reads as long-range zero-lag "
        "coupling. Check the wiring and exchange the names, or mark both as bad "
        "(--bad).",
    )


def _misplaced(name: str, place: str) -> Finding:
    return Finding(
        "swap",
        "warning",
        [name],
        f"{name} does not fit its place on the head, but does fit a place near "
        f"{place}. Check its label and position, or mark it as bad (--bad).",
    )


def _polarity(name: str) -> Finding:
    return Finding(
        "polarity",
        "warning",
        [name],
        f"{name} seems to be inverted: it fits its neighbours only with the opposite "
        "sign. That turns its in-phase pairs into antiphase. Multiply it by -1 before "
        "any change of reference, or mark it as bad (--bad).",
    )


def _noisy(names: list[str]) -> Finding:
    return Finding(
        "noisy",
        "note",
        names,
        f"Far from what the neighbours predict: {list_names(names)}. Look at the "
        "signals. It may be a very strong source just below; if it is poor contact, an "
        "average reference spreads the noise to all pairs at zero lag, so mark as bad "
        "(--bad).",
    )


def _shuffled() -> Finding:
    return Finding(
        "shuffle",
        "warning",
        [],
        "The channels that are most alike are not neighbours on the head, so the "
        "labels or positions seem to be shuffled. No result can be trusted until "
        "they match: check the montage and the order of the channels.",
    )


def _unrelated() -> Finding:
    return Finding(
        "unchecked",
        "note",
        [],
        "Neighbouring channels are no more alike than distant ones, as when noise "
        "outweighs the EEG. Labels and polarity could not be checked. Look at the "
        "signals.",
    )
