"""The recording behind the demo."""

import mne
import numpy as np

from mne_zerolag.head._template import CONDUCTIVITY
from mne_zerolag.simulation._coupling import Coupling
from mne_zerolag.simulation._recording import simulate_recording
from mne_zerolag.simulation._truth import GroundTruth
from mne_zerolag.simulation._wrong_head import make_wrong_head
from mne_zerolag.utils._arguments import Rng, resolve_seed

# On the crowns of the precentral gyri, where both normals point at the scalp.
DEMO_COUPLINGS = (
    Coupling(
        sources=[(-0.037, -0.015, 0.065), (0.037, -0.015, 0.065)],
        band=(8.0, 13.0),
        correlation=-0.8,
        strength=0.3,
    ),
)
# From the left parietal to the right frontal cortex, some 16 ms late.
_LAGGED = Coupling(
    sources=[(-0.045, -0.068, 0.035), (0.040, 0.040, 0.025)],
    band=(8.0, 13.0),
    correlation=0.8,
    phase=np.pi / 3,
    strength=0.3,
)


def demo_recording(
    rng: Rng = 0, *, lagged: bool = False
) -> tuple[mne.io.RawArray, GroundTruth]:
    """Simulate two minutes with the two hand areas in antiphase at 8-13 Hz.

    Parameters
    ----------
    rng : int | numpy.random.Generator | None
        The seed.
    lagged : bool
        Whether to add a second pair, of which one end lags by 60 degrees.

    Returns
    -------
    raw : mne.io.Raw
        64 channels.
    truth : GroundTruth
        What was planted.

    See Also
    --------
    simulate_recording
    """
    random = np.random.default_rng(resolve_seed(rng))
    # The template's conductivities spare the first run a second conductor to solve.
    head = make_wrong_head(conductivity=CONDUCTIVITY, rng=random)
    return simulate_recording(
        duration=120.0,
        power="uneven",
        couplings=(*DEMO_COUPLINGS, _LAGGED) if lagged else DEMO_COUPLINGS,
        true_head=head,
        rng=random,
    )
