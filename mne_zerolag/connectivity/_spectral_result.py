"""What the results of ``compute_zerolag`` have in common."""

from copy import deepcopy
from typing import Any, Self

import mne
import numpy as np

from mne_zerolag.sensors._channels import Picks, pick_names, rows_by_name
from mne_zerolag.sensors._references import (
    Laplacian,
    Reference,
    channel_operator,
    describe_reference,
    reference_from_state,
)
from mne_zerolag.utils._html import html_table


class SpectralResult:
    """Channels, frequencies and reference of a result, and its repr."""

    info: mne.Info
    freqs: np.ndarray
    settings: dict[str, Any]

    @property
    def ch_names(self) -> list[str]:
        """The channels, in the order of the arrays."""
        return list(self.info.ch_names)

    @property
    def reference(self) -> Reference:
        """The reference: ``None`` (as recorded), ``"average"`` or a ``Laplacian``."""
        return reference_from_state(self.settings["reference"])

    def copy(self) -> Self:
        """Return an independent copy."""
        return deepcopy(self)

    def _picked_rows(self, picks: Picks) -> np.ndarray:
        names = pick_names(self.info, "all" if picks is None else picks)
        return rows_by_name(names, self.ch_names, "this result")

    def _rereferencing(self, reference: Reference) -> np.ndarray:
        if reference is None or isinstance(self.reference, Laplacian):
            raise ValueError(
                f"The reference cannot change from {describe_reference(self.reference)}"
                f" to {describe_reference(reference)}. Call compute_zerolag again."
            )
        return channel_operator(self.info, reference)

    def _summary(self, n_epochs: int) -> dict[str, str]:
        return {
            "Channels": f"{len(self.ch_names)} channels",
            "Frequencies": f"{len(self.freqs)} frequencies from {self.freqs[0]:g} to "
            f"{self.freqs[-1]:g} Hz",
            "Epochs": f"{n_epochs} epochs",
            "Mode": self.settings["mode"],
            "Reference": f"reference: {describe_reference(self.reference)}",
        }

    def _extent(self, n_epochs: int) -> str:
        return (
            f"{len(self.ch_names)} channels from {self.freqs[0]:g} to "
            f"{self.freqs[-1]:g} Hz over {n_epochs} epochs (reference: "
            f"{describe_reference(self.reference)})"
        )

    def _rows(self) -> dict[str, str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__} | {', '.join(self._rows().values())}>"

    def _repr_html_(self) -> str:
        rows = {k: v.removeprefix("reference: ") for k, v in self._rows().items()}
        return html_table(rows, type(self).__name__)
