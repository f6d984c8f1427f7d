"""Channels that are no longer potentials on one scale, against one reference.

Each check holds the channels' covariance against that of even sources in the head.
The limits were set on the public ``eegbci``, ``eegmat``, ``egi71``, ``eeglab``
and ``rest30`` recordings, and on lifelike ones in an inexact template and in Colin27.
"""

from collections.abc import Iterator

import mne
import numpy as np
import scipy.linalg
from numpy.polynomial.legendre import legvander

from mne_zerolag.head._mesh import unit
from mne_zerolag.preparation.checks._stretches import Scan
from mne_zerolag.preparation.checks._summary import Summary, electrical_distances
from mne_zerolag.preparation.checks._wiring import (
    labels_agree,
    precision_of,
    trusted_channels,
    with_noise,
)
from mne_zerolag.sensors._channels import (
    fit_sphere,
    list_names,
    metres_per_unit,
    positions,
)
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.spectral._cross_spectra import mix

# The spread of the channels' variances. In potentials it was never below 0.23.
_EVEN_VARIANCE = 0.05
# In noise all channels are about equally far apart, and rightly of one variance.
_NOISE_ALONE = 0.25
# A channel with this many times the median error is left out, up to a share of all.
_STRAY, _MOST_STRAYS = 8.0, 0.11
# Stiffness and smoothing.
_SPLINES = ((2, 1e-5), (3, 1e-3), (3, 1e-5), (4, 1e-5), (4, 1e-7), (5, 1e-5))
_N_TERMS = 50
# By how much a Laplacian must fit better. Potentials fitted better by 0.12 or more.
_LEAD = 0.05
_MODEL_FLOOR = 0.01
# Patterns that lead, and those that still count as smooth.
_N_BROAD, _N_SMOOTH = 6, 20
_BOXES, _SMALLEST_BOX = (8, 16, 32, 64), 4
# The share of the detail that an edge must explain: more among few channels.
_EDGE, _EDGE_BY_CHANCE = 0.12, 6.0
_MIDLINE = 0.012  # m on either side
# A step at the midline: its power over the usual, how its front and back agree, and how
# like a step its field is. One that is very like a step needs less of the rest.
_STEPS = np.array([[1.8, 0.35, 0.55], [1.25, 0.2, 0.86]])
_LOPSIDED_LIKENESS = 0.7
# A left-right gradient of this many times a channel's power, at 0.08 m, is no step.
_GRADIENT = 3.0 / 0.08**2


def check_scaling(
    scanned: Scan, windows: np.ndarray, rows: np.ndarray, summary: Summary
) -> list[Finding]:
    """Warn if the ``rows`` of a scan have one variance, in all or in each epoch."""
    distances = electrical_distances(summary.covariance)[np.triu_indices(len(rows), 1)]
    if (
        not windows.any()
        or len(rows) < 4
        or distances.std() <= _NOISE_ALONE * distances.mean()
    ):
        return []
    covariance = summary.covariance
    own = np.diag(covariance) - 2 * covariance.mean(axis=0) + covariance.mean()
    means = scanned.means[:, rows].astype(float)
    # A signal that all channels share makes them alike too, so it is no yardstick.
    own_drift = (means - means.mean(axis=1, keepdims=True))[windows].var(axis=0)
    within = scanned.variances[:, rows].astype(float)
    spreads = [
        (within.mean(axis=0) + means.var(axis=0)).std() / np.median(own + own_drift),
        within[windows].mean(axis=0).std() / np.median(own),
    ]
    message = (
        "All channels have the same variance, as after z-scoring each. That distorts "
        "the pattern of every source, which hides coupling and makes some, and it "
        "cannot be undone. Analyse the recording from before the scaling."
    )
    is_even = any(spread < _EVEN_VARIANCE for spread in spreads)
    return [Finding("scaled", "warning", [], message)] * is_even


class Fields:
    """The covariance of all channels, but for the few with a fault of their own.

    ``places`` has each channel's place in the file.
    """

    def __init__(
        self,
        info: mne.Info,
        covariance: np.ndarray,
        model: np.ndarray,
        places: np.ndarray,
    ) -> None:
        self.info = info
        self.sound = trusted_channels(
            covariance, with_noise(model), _STRAY, _MOST_STRAYS
        )
        inside = np.ix_(self.sound, self.sound)
        self.covariance, self.model = covariance[inside], with_noise(model[inside])
        self._whole_model, self._places = model, places

    def check_laplacian(self) -> list[Finding]:
        """Warn if some Laplacian of the model is likelier than any form of it."""
        sizes, modes = _modes(self._whole_model)
        identity, sizes = np.eye(len(modes)), sizes / sizes.mean()
        # Heads with sharper and sharper maps, down to noise alone.
        heads = [
            modes * sizes**sharpening @ modes.T + noise * identity
            for sharpening in (1, 0.75, 0.5)
            for noise in (0.005, 0.05)
        ]

        def misfit(transform: np.ndarray, models: list[np.ndarray]) -> float:
            rows = transform[self.sound]
            return min(_deviance(self.covariance, mix(rows, one)) for one in models)

        plain = misfit(identity, [*heads, identity]) - _LEAD
        transforms, some = laplacians(positions(self.info)), [heads[0], *heads[3:5]]
        if all(misfit(one, some) > plain for one in transforms):
            return []
        message = (
            "The channels look like a surface Laplacian (current source density), "
            "though their type is EEG. The head model gives potentials, so no test or "
            "place can be trusted. Analyse the recording from before the Laplacian, "
            "with reference='scd' if you want one."
        )
        return [Finding("laplacian", "warning", [], message)]

    def check_gain(self) -> list[Finding]:
        """Warn of a run of channels with a gain of its own.

        Every broad field then has an edge around the run. So what goes with the broad
        fields in the fine patterns is regressed on the edge that each run would give.
        """
        count, runs = len(self.model), _runs(self._places, self.sound)
        modes = np.column_stack([np.full(count, count**-0.5), _modes(self.model)[1]])
        smooth, fine = np.split(modes, [1 + min(_N_SMOOTH, count // 2)], axis=1)
        broad = smooth[:, : 1 + min(_N_BROAD, count // 2 - 2)]
        powers, mixtures = np.linalg.eigh(mix(broad.T, self.covariance))
        held = powers > 1e-4 * powers[-1]
        fields = self.covariance @ broad @ mixtures[:, held] / np.sqrt(powers[held])
        weights = mix(fine, np.linalg.inv(mix(fine.T, self.model)))
        # A channel that is noisy, or lies over a strong source, counts for less.
        errors = self._errors(weights)
        noise = np.diag(
            np.maximum(errors / np.median(errors) - 1, 0) / np.diag(weights)
        )
        weights = mix(fine, np.linalg.inv(mix(fine.T, self.model + noise)))
        members = runs[:, self.sound]

        def likeness(fields: np.ndarray) -> np.ndarray:
            """Return the correlation of the fields' detail with each run's edge."""
            smoothed = smooth @ (smooth.T @ fields)
            shared = members @ (weights @ fields * smoothed).sum(axis=1)
            edges = members @ (weights * (smoothed @ smoothed.T)) * members
            return shared / np.sqrt(edges.sum(1) * (weights @ fields * fields).sum())

        # A strong source can look like an edge, but not in the other fields too.
        details, mixtures = np.linalg.eigh(mix(fields.T, weights))
        even = fields @ mixtures / np.sqrt(details.clip(1e-9 * details[-1]))
        natural, others = likeness(fields), likeness(even[:, len(details) // 3 :])
        best, least = np.abs(natural).argmax(), _EDGE + _EDGE_BY_CHANCE / count
        if natural[best] ** 2 < least or others[best] ** 2 < 0.6 * least:
            return []
        is_fewer = runs[best].mean() <= 0.5
        names = np.array(self.info.ch_names)[runs[best] == is_fewer].tolist()
        way = "higher" if (natural[best] > 0) == is_fewer else "lower"
        message = (
            f"These channels, give or take a few, seem to have a {way} gain than the "
            f"rest, as behind another amplifier box: {list_names(names, 40)}. Every "
            "field has an edge around them, which reads as zero-lag coupling. Correct "
            "their calibration, or mark them as bad (--bad)."
        )
        return [Finding("gain", "warning", names, message)]

    def find_sides(self) -> dict[str, list[str]]:
        """Return the left, right and midline channels if the sides' references differ.

        The field then has a step along the whole midline, of the same size at the front
        and at the back. A source beside the midline makes a step in one place only,
        and a smooth gradient from ear to ear, however strong, is allowed for.
        """
        xyz = positions(self.info)
        across = xyz[:, 0] * metres_per_unit(xyz)
        sides = np.sign(across) * (np.abs(across) > _MIDLINE)
        own = sides[self.sound]
        halves = np.array_split(np.argsort(xyz[self.sound, 1]), 2)
        # The midline is referred to both mastoids, or to either.
        steps = [own + middle * (own == 0) for middle in (0, -1, 1)]
        if not (
            all({-1, 1} <= set(own[half]) for half in halves)
            and labels_agree(self.covariance, self.model)
            and any(self._has_step(step, halves, across[self.sound]) for step in steps)
        ):
            return {}
        if (sides == 0).sum() == 1:  # by itself, nothing would be left of it
            sides[sides == 0] = -1
        groups = {"left": sides < 0, "right": sides > 0, "midline": sides == 0}
        names = np.array(self.info.ch_names)
        return {key: names[on].tolist() for key, on in groups.items() if on.any()}

    def _has_step(
        self, step: np.ndarray, halves: list[np.ndarray], across: np.ndarray
    ) -> bool:
        model = self.model + _GRADIENT * np.outer(across, across)
        filters = np.zeros((3, len(step)))
        for own, part in zip(filters, [*halves, np.arange(len(step))], strict=True):
            own[part] = precision_of(model[np.ix_(part, part)]) @ step[part]
        seen = mix(filters, self.covariance)
        precision = precision_of(self.model)
        size = seen[2, 2] / (filters[2] @ step) / np.median(self._errors(precision))
        # The field that goes with the filter's output must itself look like the step.
        shapes = mix(np.array([step, self.covariance @ filters[2]]), precision)
        agreement, likeness = (
            one[0, 1] / np.sqrt(one[0, 0] * one[1, 1]) for one in (seen, shapes)
        )
        # A lopsided step is also met by midline channels that differ from both sides.
        is_like = likeness > _LOPSIDED_LIKENESS or not step.all()
        return is_like and bool(
            ([size, agreement, likeness] > _STEPS).all(axis=1).any()
        )

    def _errors(self, precision: np.ndarray) -> np.ndarray:
        """Return how far each channel is from its prediction, in the model's units."""
        return np.diag(mix(precision, self.covariance)) / np.diag(precision)

    def levelling(self, offsets: np.ndarray) -> np.ndarray:
        """Return the (n, n) matrix that sets (k, n) offsets to smooth the field."""
        filters = np.zeros_like(offsets)
        filters[:, self.sound] = offsets[:, self.sound] @ precision_of(self.model)
        solver = np.linalg.pinv(filters @ offsets.T, rcond=1e-8, hermitian=True)
        return np.eye(len(self.sound)) - offsets.T @ solver @ filters


def sides_finding() -> Finding:
    """Tell that each side has its own reference."""
    message = (
        "The field has a step along the midline, as when each side has a mastoid of "
        "its own for a reference. The difference of the references reads as zero-lag "
        "coupling between the sides. Use mend_recording, which projects it out."
    )
    return Finding("reference", "warning", [], message)


def _modes(model: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the powers and (n, n - 1) patterns of the model, the broadest first."""
    centring = np.eye(len(model)) - 1 / len(model)
    sizes, modes = np.linalg.eigh(centring @ model @ centring)
    return sizes[:0:-1].clip(1e-12 * sizes[-1]), modes[:, :0:-1]


def laplacians(xyz: np.ndarray) -> Iterator[np.ndarray]:
    """Yield Hjorth's Laplacian of a cap and the usual splines, each at any scale.

    The splines are those of Perrin et al. (1989). Through MNE so many would take as
    long as all other checks.
    """
    identity, orders = np.eye(len(xyz)), np.arange(1.0, _N_TERMS + 1)
    nearest = np.linalg.norm(xyz[:, np.newaxis] - xyz, axis=2).argsort(axis=1)[:, 1:5]
    yield identity - identity[nearest].mean(axis=1)
    # MNE centres the sphere between the ears, and other programs within the cap.
    for directions in (unit(xyz), unit(xyz - fit_sphere(xyz)[0])):
        terms = legvander(directions @ directions.T, _N_TERMS)[..., 1:]
        for stiffness, smoothing in _SPLINES:
            sizes = (
                (2 * orders + 1) / (orders * (orders + 1)) ** stiffness / (4 * np.pi)
            )
            weights = precision_of(terms @ sizes + smoothing * identity)
            yield terms @ (sizes * orders * (orders + 1)) @ weights


def _deviance(covariance: np.ndarray, model: np.ndarray) -> float:
    """Return the Gaussian misfit a dimension, whatever the scale and the reference."""
    both = []
    for one in (covariance, model):
        one = one - one.mean(axis=0) - one.mean(axis=1, keepdims=True) + one.mean()
        both.append(one * len(one) / one.trace() + _MODEL_FLOOR * np.eye(len(one)))
    ratios = scipy.linalg.eigvalsh(*both)
    return float(np.log(ratios.mean()) - np.log(ratios).mean())


def _runs(places: np.ndarray, sound: np.ndarray) -> np.ndarray:
    """Return (k, n) masks: all channels from one on, and those of any one box."""
    runs = [places >= first for first in places]
    runs += [places // size == box for size in _BOXES for box in set(places // size)]
    counts = np.sum(runs, axis=1, where=sound)
    return np.array(runs)[np.minimum(counts, sound.sum() - counts) >= _SMALLEST_BOX]
