"""Which regions, seeds and pairs a study is about."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from mne_zerolag.head._laura import neighbour_distances
from mne_zerolag.head._source_model import SourceModel, map_coordinates
from mne_zerolag.head._source_regions import BUILT_IN, Regions, make_regions
from mne_zerolag.head._volume import STEP, place_names
from mne_zerolag.sensors._channels import list_names, rows_by_name
from mne_zerolag.studies.sources._networks import DISTANT, find_nodes

Pair = tuple[str, str]

PAPER_SEEDS = ("PCC", "SMA")
PAPER_PAIRS = (
    ("left IPL", "PCC"),
    ("left IPL", "right IPL"),
    ("right IPL", "PCC"),
    ("left PFC", "SMA"),
    ("left PFC", "right PFC"),
    ("right PFC", "SMA"),
    ("SMA", "thalamus"),
)
_UNSURE_SIGN = 0.5
_MOST_NODES = 4
# Of the map's largest value, which beside a shallow seed dwarfs all else.
_LOWEST_NODE = 0.05


def pair_indices(pairs: Sequence[Pair], names: list[str]) -> tuple[Any, Any]:
    """Return the rows of the first and of the second region of each pair."""
    if np.ndim(pairs) != 2 or np.shape(pairs)[1] != 2:
        raise ValueError(
            f"A pair is two names of regions, as in ('PCC', 'left IPL'), got {pairs!r}."
        )
    first, second = zip(*pairs, strict=True)
    return (
        rows_by_name(first, names, "the regions"),
        rows_by_name(second, names, "the regions"),
    )


def choose_nodes(
    model: SourceModel, regions: Any, seeds: Any, pairs: Sequence[Pair] | None
) -> tuple[Regions, list[str], list[Pair]]:
    """Return the regions, with any seed that is new, the seeds' names and the pairs."""
    nodes = make_regions(model, regions)
    if seeds is None:
        seeds = [name for name in PAPER_SEEDS if name in nodes.names] or nodes.names[:1]
    seed_names, added = [], []
    for seed in seeds if isinstance(seeds, list | tuple) else [seeds]:
        if isinstance(seed, str) and (seed in nodes.names or seed not in BUILT_IN):
            seed_names += nodes.pick([seed]).names
            continue
        new = make_regions(model, seed)
        nodes = make_regions(model, [nodes, new])
        seed_names += new.names
        added += new.names
    if len(nodes) < 2:
        raise ValueError("The study needs at least two regions. Add one.")
    if pairs is None:
        pairs = list(combinations(nodes.names, 2))
        if regions is None:
            pairs = [*PAPER_PAIRS, *(pair[::-1] for pair in pairs if pair[1] in added)]
    return nodes, list(dict.fromkeys(seed_names)), _check_pairs(pairs, nodes)


def network_nodes(
    model: SourceModel, regions: Regions, maps: dict[str, np.ndarray]
) -> tuple[Regions, list[Pair]]:
    """Return each seed with the nodes of its map, and the pairs within each network.

    A node counts if it is far from the seed and from every stronger one. Minima count
    too, since a source's sign is a convention.
    """
    places = map_coordinates(model)
    neighbours = neighbour_distances(model.source_positions, STEP)
    pairs: list[Pair] = []
    members: dict[str, np.ndarray] = {}
    for seed, values in maps.items():
        region, nodes = (
            regions.pick([seed]),
            dict(find_nodes(values, neighbours, signed=True, lowest=_LOWEST_NODE)),
        )
        own, taken = {seed: region.members[0]}, [region.centres[0]]
        for peak in sorted(nodes, key=lambda source: -abs(values[source])):
            away = np.linalg.norm(places[peak] - np.array(taken), axis=1)
            if away.min() >= DISTANT and len(own) <= _MOST_NODES:
                name = f"{place_names(places[[peak]])[0]} ({seed} {len(own)})"
                own[name] = np.flatnonzero(nodes[peak])
                taken.append(places[peak])
        members |= own
        pairs += combinations(own, 2)
    if not pairs:
        raise ValueError(
            f"No seed's map has a node {1000 * DISTANT:.0f} mm or more from the seed. "
            "Try other seeds, or name the regions and leave find_nodes out."
        )
    centres = np.array([places[rows].mean(axis=0) for rows in members.values()])
    return Regions(
        list(members), list(members.values()), centres, regions.space_id
    ), pairs


def _check_pairs(pairs: Sequence[Pair], nodes: Regions) -> list[Pair]:
    checked: dict[frozenset[int], Pair] = {}
    for i, j in zip(*pair_indices(pairs, nodes.names), strict=True):
        if np.array_equal(nodes.members[i], nodes.members[j]):
            raise ValueError(
                f"{nodes.names[i]!r} and {nodes.names[j]!r} are the same sources, and "
                "so no pair. Leave one out."
            )
        checked.setdefault(frozenset((i, j)), (nodes.names[i], nodes.names[j]))
    return list(checked.values())


def node_notes(nodes: Regions, pairs: list[Pair], agreement: np.ndarray) -> list[str]:
    """Say which regions and pairs to read with care."""
    first, second = pair_indices(pairs, nodes.names)
    apart = np.linalg.norm(nodes.centres[first] - nodes.centres[second], axis=1)
    notes = []
    if near := [" with ".join(pairs[k]) for k in np.flatnonzero(apart < DISTANT)]:
        notes.append(
            f"These pairs are under {1000 * DISTANT:.0f} mm apart, so one extended "
            f"source can couple them: {list_names(near, 6)}."
        )
    if unsure := [nodes.names[row] for row in np.flatnonzero(agreement < _UNSURE_SIGN)]:
        notes.append(
            "The sources of these regions disagree about the sign of their signal, so "
            f"in phase and antiphase may be swapped for them: {list_names(unsure)}."
        )
    return notes
