import numpy as np
import pytest

import mne_zerolag as zl
from mne_zerolag.head._template import CONDUCTIVITY
from mne_zerolag.preparation._prepared import prepare


class Planted:
    """Three pairs in a head that is not the template's, and one model for all."""

    bands = {"alpha": (8, 13), "beta": (14, 30)}
    hands = np.array([(-0.037, -0.015, 0.065), (0.037, -0.015, 0.065)])
    across = np.array([(-0.045, -0.068, 0.035), (0.040, 0.040, 0.025)])
    sides = np.array([(-0.040, 0.040, 0.025), (0.050, -0.060, 0.030)])

    def __init__(self):
        self.true_head = zl.make_wrong_head(conductivity=CONDUCTIVITY, rng=0)
        couplings = [
            zl.Coupling(sources=self.hands, correlation=-0.8, strength=0.3),
            zl.Coupling(sources=self.across, correlation=0.6, phase=1.0, strength=0.3),
            zl.Coupling(
                sources=self.sides,
                band=(15, 18),
                correlation=0.8,
                delay=-0.01,
                strength=1,
            ),
        ]
        self.raw, _ = zl.simulate_recording(
            duration=90, couplings=couplings, true_head=self.true_head, rng=0
        )
        self.head = zl.make_head_model(self.raw.info)
        self.prepared = prepare(self.raw, self.head, bands=self.bands)
        self.model = zl.fit_model(self.prepared, self.head, n_surrogates=39)

    @staticmethod
    def rows_at(table, points):
        """Return the rows whose ends are within 25 mm of two points, in order."""
        columns = [f"mni_{axis}{end}_mm" for end in "12" for axis in "xyz"]
        ends = table[columns].to_numpy().reshape(-1, 2, 3)
        return table[np.linalg.norm(ends - 1000 * points, axis=2).max(axis=1) < 25]


@pytest.fixture(scope="package")
def planted():
    return Planted()


@pytest.fixture(scope="package")
def found(planted):
    return planted.model.find_couplings()
