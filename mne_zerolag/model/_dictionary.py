"""A thousand patterns that stand in for cortex, eyes, muscles and sensors."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from mne_zerolag.head._cache import fingerprint
from mne_zerolag.head._mesh import unit
from mne_zerolag.head._model import HeadModel
from mne_zerolag.model import _tuning as tuning
from mne_zerolag.model._independent import leading_modes
from mne_zerolag.sensors._channels import fit_sphere

CORTEX, EYES, MUSCLES, SENSORS = KINDS = ("cortex", "eyes", "muscles", "sensors")

_N_NEIGHBOURS = 48
# From the nasion to the right eye's centre, its lid, and its outer muscle.
_EYE_OFFSETS = [(0.032, -0.024, -0.005), (0.028, -0.012, 0.008), (0.044, -0.034, 0.0)]
_AXES = unit(
    np.array([one for one in product((-1, 0, 1), repeat=3) if one > (0, 0, 0)])
)
_N_KEPT = 8
_latest: dict[str, "Dictionary"] = {}


def spread_out(points: np.ndarray, count: int, *, as_axes: bool = False) -> np.ndarray:
    """Return rows that cover the points, by farthest-point sampling.

    With ``as_axes`` the points are unit vectors whose sign does not matter.
    """
    if len(points) <= count:
        return np.arange(len(points))
    points = np.ascontiguousarray(points, dtype=np.float32)
    squares = (points**2).sum(axis=1)
    gaps = np.full(len(points), np.inf, dtype=np.float32)
    chosen = [0]
    for _ in range(count - 1):
        products = points @ points[chosen[-1]]
        products = np.abs(products) if as_axes else products
        np.minimum(gaps, squares + squares[chosen[-1]] - 2 * products, out=gaps)
        chosen.append(int(gaps.argmax()))
    return np.array(chosen)


@dataclass(frozen=True)
class Dictionary:
    """Patterns of unit length: those of the cortex, then those from outside it.

    Attributes
    ----------
    cortex : (n_cortex, n_channels), of single sources and of patches
    sources, positions : the number and the place of each one's central source
    surroundings : (n_cortex, n_neighbours, n_channels), of the sources around each
    artefacts : (n_artefacts, n_channels), of eyes, muscles and sensors
    kinds : (n_artefacts,), what each of those stands for
    gram : (n_channels, n_channels), ``L Lᵀ``: the covariance of sources of equal power
    n_fitted : how many of the cortex's, the last ones, were fitted to the data
    """

    cortex: np.ndarray
    sources: np.ndarray
    positions: np.ndarray
    surroundings: np.ndarray
    artefacts: np.ndarray
    kinds: np.ndarray
    gram: np.ndarray
    n_fitted: int = 0

    def with_cortex(self, patterns: np.ndarray, like: list[int]) -> "Dictionary":
        """Add patterns that were fitted to the data, each at another one's place."""
        return replace(
            self,
            cortex=np.vstack([self.cortex, unit(patterns)]),
            n_fitted=self.n_fitted + len(like),
            sources=np.r_[self.sources, self.sources[like]],
            positions=np.vstack([self.positions, self.positions[like]]),
            surroundings=np.vstack(
                [
                    self.surroundings,
                    tuning.FITTED_SOURCE_ERROR * self.surroundings[like],
                ]
            ),
        )

    def with_artefacts(self, patterns: np.ndarray, kinds: list[str]) -> "Dictionary":
        """Add (k, n_channels) unit patterns from outside the cortex."""
        return replace(
            self,
            artefacts=np.vstack([self.artefacts, patterns]),
            kinds=np.r_[self.kinds, kinds],
        )


def make_dictionary(head: HeadModel) -> Dictionary:
    """Choose the patterns that differ most from one another, as a fit sees them."""
    nasion = head.anatomy.get("fiducials")
    key = fingerprint(
        head.leadfield, head.source_positions, head.electrode_positions, nasion
    )
    dictionary = _latest.pop(key, None) or _build(head)
    _latest[key] = dictionary  # the recordings of a cohort mostly share a few caps
    for old in list(_latest)[:-_N_KEPT]:
        _latest.pop(old, None)
    return dictionary


def _build(head: HeadModel) -> Dictionary:
    on_scalp = set(head.info.get_channel_types()) == {"eeg"}
    leadfield = head.leadfield - on_scalp * head.leadfield.mean(axis=0)
    gram = leadfield @ leadfield.T
    modes, shares = leading_modes(gram, tuning.LIKENESS_MODES)
    whitener = modes / np.sqrt(shares + tuning.LIKENESS_FLOOR)

    def distinct(patterns: np.ndarray, count: int) -> np.ndarray:
        whitened = patterns @ whitener
        sizes = np.linalg.norm(whitened, axis=1)
        audible = np.flatnonzero(sizes > 1e-6 * sizes.max())
        return audible[spread_out(unit(whitened[audible]), count, as_axes=True)]

    points, positions = leadfield.T, head.source_positions
    centres, patches = _patches(points, positions)
    if head.free_leadfield is not None and head.settings.get("origin") != "template":
        # The template's folds offer every orientation; a user's volume does not.
        points = np.vstack([points, *head.free_leadfield.T])
        points = points - on_scalp * points.mean(axis=1, keepdims=True)
        positions = np.tile(positions, (4, 1))
    single, wide = (
        distinct(points, tuning.N_DIPOLES),
        distinct(patches, tuning.N_PATCHES),
    )
    sources = np.r_[single, centres[wide]]
    artefacts = {SENSORS: np.eye(len(gram))}
    if on_scalp:
        for kind, patterns, count in (
            (EYES, _eyes(head), tuning.N_EYES),
            (MUSCLES, _muscles(head), tuning.N_MUSCLES),
        ):
            patterns = unit(patterns - patterns.mean(axis=1, keepdims=True))
            artefacts[kind] = patterns[distinct(patterns, count)]
    return Dictionary(
        cortex=unit(np.vstack([points[single], patches[wide]])),
        sources=sources,
        positions=positions[sources],
        surroundings=surroundings_of(points, positions, sources),
        artefacts=np.vstack(list(artefacts.values())),
        kinds=np.repeat(list(artefacts), [len(one) for one in artefacts.values()]),
        gram=gram / gram.trace(),
    )


def surroundings_of(
    points: np.ndarray, positions: np.ndarray, sources: np.ndarray
) -> np.ndarray:
    """Return the (k, 8, n) patterns around some sources, at a mean square of 1."""
    around = points[_neighbours(positions, sources)]
    sizes = np.sqrt((around**2).sum(axis=2).mean(axis=1))
    return around / (sizes.reshape(-1, 1, 1) + 1e-300)


def _neighbours(positions: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Return eight sources around each, from near to far."""
    ranks = list(range(1, min(_N_NEIGHBOURS, len(positions)) + 1))
    gaps, neighbours = KDTree(positions).query(positions[sources], k=ranks)
    # A coarse source space has nothing that close; its nearest points must do.
    reach = np.maximum(tuning.SOURCE_ERROR_RADIUS, gaps[:, min(6, len(ranks) - 1)])
    n_near = (gaps <= reach[:, np.newaxis]).sum(axis=1, keepdims=True)
    evenly = (np.linspace(0.1, 0.99, 8) * n_near).astype(int)
    return np.take_along_axis(neighbours, evenly, axis=1)


def _patches(
    points: np.ndarray, positions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the centres and patterns of Gaussian patches within one hemisphere."""
    centres = spread_out(positions, 2 * tuning.N_PATCHES)
    squares = cdist(positions[centres], positions, "sqeuclidean")
    side = positions[:, 0] > np.median(positions[:, 0])
    together = side[centres, np.newaxis] == side
    patterns = [
        (np.exp(np.maximum(-squares / (2 * width**2), -30)) * together) @ points
        for width in tuning.PATCH_WIDTHS
    ]
    return np.tile(centres, len(patterns)), np.vstack(patterns)


def _dipoles(electrodes: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return the (n_places, 3, n_channels) potentials in an unbounded medium."""
    apart = electrodes - places[:, np.newaxis]
    distances = np.linalg.norm(apart, axis=2, keepdims=True).clip(0.005)
    return (apart / distances**3).swapaxes(1, 2)


def _eyes(head: HeadModel) -> np.ndarray:
    """Return patterns of both eyes moving alike or mirrored, and of each alone."""
    electrodes, flip = head.electrode_positions, np.array([-1, 1, 1])
    centre, radius = fit_sphere(electrodes)
    fiducials = head.anatomy.get("fiducials")
    guess = centre + radius * np.array([0, 1.0, -0.42])
    nasion = guess if fiducials is None else fiducials[1]
    right = _AXES @ _dipoles(electrodes, nasion + _EYE_OFFSETS)
    left = _dipoles(electrodes, nasion + flip * _EYE_OFFSETS)
    alike, mirrored = _AXES @ left, (_AXES * flip) @ left
    patterns = np.array([right + alike, right + mirrored, right, alike])
    return patterns.reshape(-1, len(electrodes))


def _muscles(head: HeadModel) -> np.ndarray:
    """Return patterns of dipoles just under the scalp, everywhere but on its top."""
    everywhere = head.electrode_positions
    centre, _ = fit_sphere(everywhere)
    electrodes = everywhere[np.argsort(head.ch_names)]  # whatever their order
    low = electrodes[electrodes[:, 2] <= np.quantile(electrodes[:, 2], 0.8)]
    places = np.vstack(
        [low - depth * unit(low - centre) for depth in tuning.MUSCLE_DEPTHS]
    )
    return (_AXES @ _dipoles(everywhere, places)).reshape(-1, len(everywhere))
