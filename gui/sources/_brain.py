"""The 3D view of a seed's map, in which any source can be clicked."""

import numpy as np
from matplotlib import colormaps
from qtpy.QtCore import Signal

from mne_zerolag.head._source_model import SourceModel, map_coordinates
from mne_zerolag.head._template import template_anatomy
from mne_zerolag.head._volume import place_names
from mne_zerolag.studies.sources._networks import SeedNetwork
from mne_zerolag.viz._source_maps import SEED_COLOUR
from mne_zerolag.viz._style import SIGNED

from .._arcs import arcs_between
from .._scene import Scene

#: What can be shown, and from where each is seen best.
PARTS = {
    "Whole brain": "Oblique",
    "Nodes only": "Oblique",
    "Left half": "Right",
    "Right half": "Left",
}
_SEED_RADIUS = 0.009
_PAIR_COLOUR = "#222222"


class BrainView(Scene):
    """Sources as balls inside a glass cortex."""

    #: A click on the source of this number.
    source_picked = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        #: The source that each row of the layer "sources" stands for.
        self.shown = np.arange(0)
        self.places = np.empty((0, 3))
        self._names = np.array([], str)
        self._seed: dict[str, np.ndarray] = {}
        self._pair: dict[str, np.ndarray] = {}
        anatomy = template_anatomy()
        cortex = anatomy["cortex_vertices"]
        self.set_surface("cortex", cortex, anatomy["cortex_triangles"], opacity=0.12)
        self.look_from(frame=1.1 * cortex)
        self.picked.connect(self._announce)

    def _announce(self, layer: str, row: int) -> None:
        self.source_picked.emit(int(self.shown[row]))

    def set_model(self, model: SourceModel) -> None:
        """Take the places of the sources."""
        self.places = map_coordinates(model)
        regions = place_names(self.places)
        self._names = np.array(
            [
                f"{region} ({x:.0f}, {y:.0f}, {z:.0f})"
                for region, (x, y, z) in zip(regions, 1000 * self.places, strict=True)
            ]
        )

    def name_of(self, source: int) -> str:
        """Return a source's region and MNI coordinates."""
        return str(self._names[source])

    def show_map(self, network: SeedNetwork, key: str, part: str) -> None:
        """Colour a part of the brain by one of a network's maps."""
        corrected = key == "corrected"
        values = network.get_data("corrected") if corrected else network.maps[key]
        # Data and leakage share a scale, so that they can be compared by eye.
        limit = np.abs(values if corrected else list(network.maps.values())).max()
        colours = colormaps[SIGNED](0.5 + 0.5 * values / limit)
        self.shown = np.flatnonzero(
            {
                "Whole brain": np.ones(len(values), bool),
                "Nodes only": network.nodes[key] >= 0,
                "Left half": self.places[:, 0] < 0,
                "Right half": self.places[:, 0] > 0,
            }[part]
        )
        is_glass = part == "Nodes only"
        size = 12 if is_glass else 21
        self.set_points(
            "sources",
            self.places[self.shown],
            colours[self.shown],
            size=size,
            names=self._names[self.shown].tolist(),
        )
        near = np.linalg.norm(self.places - network.centre, axis=1) < _SEED_RADIUS
        self.set_points("seed", self.places[near], SEED_COLOUR, size=size + 2)
        for layer in ("cortex", "pair"):
            self.set_shown(layer, is_glass)
        self.set_colour_bar("Slope on the seed", SIGNED, (-limit, limit))
        pair = {"Node pair": _PAIR_COLOUR} if is_glass else {}
        self.set_key({"Seed": SEED_COLOUR} | pair)
        self._seed = {network.name: network.centre}
        self._write_names()

    def show_pair(self, names: tuple[str, str], centres: np.ndarray) -> None:
        """Join two regions with an arc."""
        arc = arcs_between(centres[:1], centres[1:], lift=0.7)
        self.set_lines("pair", arc, _PAIR_COLOUR, width=3)
        self._pair = dict(zip(names, centres, strict=True))
        self._write_names()

    def _write_names(self) -> None:
        """Labels stay in front, so they show where a hidden seed or node is."""
        labels = {
            f"{name} (seed)" if name in self._seed else name: place
            for name, place in (self._pair | self._seed).items()
        }
        self.set_labels(list(labels), np.array(list(labels.values())))
