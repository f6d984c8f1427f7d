"""What a check of a recording found, and other reasons to doubt a result."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.utils._arguments import check_option

# What a check is called in running text, where that is not its name.
_FAULTS = {
    "across-patients": "signals shared between patients",
    "bridge": "bridged electrodes",
    "cap": "a mirrored or turned cap",
    "clipped": "clipped stretches",
    "common-reference": "a common reference",
    "copy": "copied channels",
    "dying": "dying channels",
    "epochs": "too few epochs",
    "flat": "flat stretches",
    "gain": "an amplifier box with another gain",
    "hemisphere": "names and coordinates in different hemispheres",
    "implausible head": "a head model that does not fit",
    "kept line": "a line that was kept",
    "laplacian": "a Laplacian typed as EEG",
    "little power": "little power to detect coupling",
    "marked": "epochs across marked spans",
    "missing": "missing samples",
    "noisy": "noisy channels",
    "overlap": "overlapping epochs",
    "polarity": "inverted channels",
    "rank": "lost rank",
    "reference": "different references",
    "scaled": "channels scaled to one variance",
    "shared-contact": "channels that share a contact",
    "shuffle": "shuffled labels",
    "skew": "sampling skew",
    "step": "steps",
    "swap": "swapped labels",
    "unchecked": "checks that could not run",
    "units": "doubtful units",
    "unusable": "unusable channels",
}


@dataclass(repr=False)
class Finding(StoredResult):
    """One thing about a recording that can mislead the analysis.

    Attributes
    ----------
    check : str
        The check that found it, such as ``"bridge"``.
    severity : "warning" | "note"
        A warning asks for a remedy before the results are used. A note tells how
        to read them.
    channels : list of str
        The channels concerned. Empty if it concerns the whole recording.
    message : str
        The cause and the remedy.
    """

    check: str
    severity: str
    channels: list[str]
    message: str

    def __post_init__(self) -> None:
        check_option("severity", self.severity, ("warning", "note"))
        self.channels = [str(name) for name in self.channels]

    def describe(self) -> list[str]:
        """Return the cause and the remedy.

        Returns
        -------
        sentences : list of str
            The message.
        """
        return [self.message]

    def to_data_frame(self) -> pd.DataFrame:
        """Return the finding as one row.

        Returns
        -------
        table : pandas.DataFrame
            ``check, severity, channels, message``.
        """
        return pd.DataFrame([self._to_state() | {"channels": ", ".join(self.channels)}])

    def __repr__(self) -> str:
        return f"<Finding | {self.check} {self.severity}: {self.message}>"


@dataclass(frozen=True)
class Doubt:
    """A reason to trust a result less, in one sentence, and the step that removes it.

    A grave one could by itself have made the result, or have hidden one.
    """

    reason: str
    step: str = ""
    grave: bool = False


def fault_name(check: str) -> str:
    """Return what a check is called in running text."""
    return _FAULTS.get(check, check.replace("-", " "))


def is_fault(finding: Finding) -> bool:
    """Tell whether a finding can make a p-value wrong, which little power cannot."""
    return finding.severity == "warning" and finding.check != "little power"


def caveat(findings: Iterable[Finding]) -> str:
    """Name the faults in one phrase, to stand beside a p-value; empty if none."""
    channels: dict[str, list[str]] = {}
    for one in filter(is_fault, findings):
        channels.setdefault(fault_name(one.check), []).extend(one.channels)
    faults = [
        f"{fault} ({list_names(dict.fromkeys(names), 4)})" if names else fault
        for fault, names in channels.items()
    ]
    return f"faults left: {'; '.join(faults)}" if faults else ""
