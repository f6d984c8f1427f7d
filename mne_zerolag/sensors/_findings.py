"""What a check of a recording found."""

from dataclasses import dataclass

from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.utils._arguments import check_option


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

    def __repr__(self) -> str:
        return f"<Finding | {self.check} {self.severity}: {self.message}>"
