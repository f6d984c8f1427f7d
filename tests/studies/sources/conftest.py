import numpy as np
import pytest

import mne_zerolag as zl
from mne_zerolag.head._kernels import outward_directions
from mne_zerolag.simulation._caps import cap_info


@pytest.fixture(scope="session")
def planting():
    """Simulate coupling between the parietal lobes, on the crowns of gyri."""
    head = zl.make_head_model(cap_info("biosemi64"))
    outward = np.sum(head.source_normals * outward_directions(head.source_positions), 1)
    sources = []
    for x in (-0.046, 0.046):
        near = np.linalg.norm(head.source_mni - [x, -0.064, 0.034], axis=1) < 0.012
        sources.append(int(np.where(near, outward, -1).argmax()))

    class Planting:
        model = zl.make_source_model(head.info)
        places = head.source_mni[sources]
        pair = ("left IPL", "right IPL")

        def record(self, rng=0, duration=60, sfreq=125, **options):
            options = {"band": (2, 35), "correlation": 0.8, "strength": 0.2} | options
            return zl.simulate_recording(
                true_head=head,
                duration=duration,
                sfreq=sfreq,
                couplings=[zl.Coupling(sources=sources, **options)],
                rng=rng,
            )

        def analyze(self, inst, **options):
            quick = {"model": self.model, "n_surrogates": 19, "n_leakage": 3, "rng": 0}
            return zl.analyze_sources(inst, **(quick | options))

    return Planting()


@pytest.fixture(scope="session")
def planted_study(planting):
    raw, _ = planting.record()
    return planting.analyze(raw, seeds="left IPL", n_surrogates=39, n_leakage=10)
