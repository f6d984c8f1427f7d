"""What both questions about couplings need of a model, and keep of it."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mne_zerolag.connectivity._phase import TOLERANCE
from mne_zerolag.model._search import PairSearch
from mne_zerolag.model._shared_fields import recording_fields
from mne_zerolag.model._surrogates import Sampling
from mne_zerolag.preparation._prepared import Prepared
from mne_zerolag.utils._arguments import check_between, check_fraction

FEWEST_DIMENSIONS = 8


@dataclass(frozen=True)
class Levels:
    """The level of a test, and how near to 0 or π a zero lag lies."""

    alpha: float = 0.05
    tolerance_rad: float = TOLERANCE

    def check(self, sampling: Sampling) -> None:
        """Refuse options with which nothing could be found."""
        check_between("tolerance_rad", self.tolerance_rad, 0, np.pi / 2, "rad")
        if not sampling.can_reach(alpha := check_fraction("alpha", self.alpha)):
            raise ValueError(
                f"With {sampling.n_surrogates} surrogates no p-value can reach "
                f"{alpha:g}, so no coupling could be found. Set n_surrogates to "
                f"{int(np.ceil(1 / alpha - 1 - 1e-9))} or more."
            )


def check_rank(rank: int) -> None:
    """Refuse channels that cannot place two sources."""
    if rank < FEWEST_DIMENSIONS:
        raise ValueError(
            f"Placing two sources needs {FEWEST_DIMENSIONS} independent signals, and "
            f"this recording has {rank}. Test the channels with surrogate_test."
        )


def shared_fields(
    prepared: Prepared, search: PairSearch, sampling: Sampling, levels: Levels
) -> dict[str, Any]:
    """Return the fields that both results have."""
    assessment = search.model.assess(search.scan, levels.alpha)
    settings = asdict(sampling) | asdict(levels)
    return recording_fields(prepared, search.model, assessment, **settings)
