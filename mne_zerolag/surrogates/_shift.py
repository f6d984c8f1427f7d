"""The time shift of Seeber and Michel (2021)."""

from functools import cached_property

import numpy as np

from mne_zerolag.head._model import eloreta_kernel
from mne_zerolag.model._error_rates import ERROR_RATES
from mne_zerolag.surrogates._time_shifts import TimeShiftNull


class ShiftNull(TimeShiftNull):
    """Estimated sources, each shifted by its own lag and projected back."""

    meaning = (
        "A significant pair differs from what the estimated sources give when each "
        "is shifted in time on its own, so that none is related to another."
    )
    caveat = (
        "The time shift is a published surrogate, and it is not calibrated, since the "
        "estimated sources are blurred. " + ERROR_RATES["shift"]
    )

    @cached_property
    def decomposition(self) -> tuple[np.ndarray, np.ndarray]:
        """The eLORETA kernel and the leadfield."""
        gain = self.recording.gain(self.head)
        return eloreta_kernel(gain), gain
