"""From a recording's model and an atlas to its connectome."""

from dataclasses import dataclass

import numpy as np

from mne_zerolag.connectome import _errors as errors
from mne_zerolag.connectome._errors import pair_matrices, pair_values
from mne_zerolag.connectome._estimate import RegionModel, correlation
from mne_zerolag.connectome._homotopy import homotopy_table, homotopy_weights
from mne_zerolag.connectome._patches import make_patches
from mne_zerolag.connectome._result import Connectome
from mne_zerolag.head._gyri import COARSE_ATLAS, is_built_in_atlas
from mne_zerolag.head._model import HeadModel, has_own_gyri, standard_places
from mne_zerolag.head._named_regions import NamedRegions
from mne_zerolag.model._covariance import CovarianceModel
from mne_zerolag.model._shared_fields import recording_fields
from mne_zerolag.preparation._prepared import Prepared
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.utils._arguments import check_count
from mne_zerolag.utils._limits import one_blas_thread, require_memory

N_HEADS = 40
_FEWEST_HEADS = 8
_ALPHA = 0.05


@dataclass(frozen=True, eq=False)
class Nodes:
    """The regions of an atlas that hold cortex.

    ``sides`` is -1 on the left, 1 on the right and 0 across the midline. ``atlas`` is
    the name of a built-in one, or else ``"custom"``.
    """

    atlas: str
    names: list[str]
    members: list[np.ndarray]
    centres: np.ndarray
    sides: np.ndarray
    mirrored: np.ndarray
    left_out: list[str]

    @classmethod
    def of(cls, head: HeadModel, atlas: object) -> "Nodes":
        """Find the regions of an atlas, by default the coarse one, in a head."""
        # Gyri cannot be found without coordinates, but every head names its regions.
        if atlas is None and (head.source_mni is not None or has_own_gyri(head)):
            atlas = COARSE_ATLAS
        regions = NamedRegions(head, atlas)
        empty = [name for name, rows in regions.members.items() if not len(rows)]
        for name in empty:
            del regions.members[name]
        if len(names := list(regions.members)) < 2:
            raise ValueError(
                "A connectome needs two regions or more that hold cortex, and this "
                f"atlas has {len(names)}. Give more regions, or leave atlas out."
            )
        mirrored = np.zeros((len(names), len(names)), bool)
        for left, right in regions.mirrored_pairs():
            mirrored[names.index(left), names.index(right)] = True
        return cls(
            atlas=str(atlas) if is_built_in_atlas(atlas) else "custom",
            names=names,
            members=list(regions.members.values()),
            centres=np.array([regions.centres[name] for name in names]),
            sides=np.array([regions.side(name) for name in names]),
            mirrored=mirrored | mirrored.T,
            left_out=empty,
        )


def check_size(nodes: Nodes, n_bands: int, n_heads: int) -> int:
    """Refuse too few heads for an error, and matrices too large for the memory."""
    if 0 < (n_heads := check_count("n_heads", n_heads, 0)) < _FEWEST_HEADS:
        raise ValueError(
            f"{n_heads} random heads are too few for an interval. Set n_heads to "
            f"{_FEWEST_HEADS} or more, or to 0 for the values alone."
        )
    require_memory(
        16.0 * n_bands * len(nodes.names) ** 2 * (n_heads + (100 if n_heads else 10)),
        f"a connectome of {len(nodes.names)} regions in {n_bands} bands",
        "Ask for a coarser atlas, fewer bands, or n_heads=0",
    )
    return n_heads


@one_blas_thread()
def measure_connectome(
    prepared: Prepared,
    source: CovarianceModel,
    nodes: Nodes,
    n_heads: int,
    head_seed: int,
) -> Connectome:
    """Estimate all pairs, and unless ``n_heads`` is 0 their errors."""
    size, patches = len(nodes.names), make_patches(standard_places(source.head))
    model = RegionModel(source, patches, nodes.members)
    estimate = model.estimate(model.spectra, model.noise)
    values = np.tanh(pair_values(estimate.scores))
    lagged = np.tanh(pair_values(estimate.lagged_scores))
    # The two parts are enlarged apart, and no coherence is above 1.
    lagged = np.sign(lagged) * np.minimum(np.abs(lagged), np.sqrt(1 - values**2))

    ends, standard_errors = np.full((2, *values.shape), np.nan), values * np.nan
    draws, louder, moves = [], None, None
    if n_heads:
        scores = [
            errors.sampling_errors(model, estimate),
            errors.head_errors(model, estimate, head_seed, n_heads),
        ]
        variance = np.sum([np.mean(one**2, axis=0) for one in scores], axis=0)
        ends = errors.intervals(estimate, variance)
        draws = [one * (1 - values**2) for one in scores]
        standard_errors = np.sqrt(np.mean(draws[0] ** 2, axis=0))
        louder, moves = errors.power_probes(model, estimate, nodes.members)

    pairs = np.array([values, *ends, pair_values(correlation(estimate.prior))])
    values, low, high, baseline = pair_matrices(pairs, size) + np.eye(size)
    lagged = np.triu(pair_matrices(lagged, size))
    weights = homotopy_weights(nodes.centres, nodes.sides, nodes.mirrored)
    fields = recording_fields(
        *(prepared, source, source.assess(None, _ALPHA)),
        atlas=nodes.atlas,
        n_heads=n_heads,
        head_seed=head_seed,
        alpha=_ALPHA,
        has_cortex="cortex_vertices" in source.head.anatomy,
    )
    fields["settings"]["head_fit"]["sharpness"] = float(model.sharpness)
    if nodes.left_out:
        fields["notes"].append(
            f"Left out, since they hold no cortex: {list_names(nodes.left_out)}."
        )
    return Connectome(
        names=nodes.names,
        values=values,
        values_low=low,
        values_high=high,
        baseline=baseline,
        lagged_values=lagged - lagged.mT,
        standard_errors=pair_matrices(standard_errors, size),
        power=estimate.region_power * source.cortical_power[:, np.newaxis],
        resolved=errors.resolved_pairs(model),
        mirrored=nodes.mirrored,
        centres=nodes.centres,
        homotopy=homotopy_table(
            list(source.bands), values, nodes.mirrored, weights, draws
        ),
        homotopy_weights=weights,
        cross_talk=estimate.cross_talk.astype(np.float32),
        head_errors=draws[1].astype(np.float32) if draws else None,
        probe_powers=louder,
        probe_values=moves,
        cortex_labels=patches.on_template(nodes.members),
        **fields,
    )
