"""How far a result can be trusted, from what the checks and the analysis found."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._findings import Doubt, Finding, fault_name, is_fault

#: Of one recording, or of several by name.
Findings: TypeAlias = Iterable[Finding] | Mapping[str, Iterable[Finding]]

# Faults in more than this share of a cohort are a grave doubt.
_FEW_RECORDINGS = 0.2


@dataclass(frozen=True)
class Merged:
    """The findings of one check: each distinct message, with its recordings."""

    check: str
    severity: str
    is_fault: bool
    messages: dict[str, list[str]]
    channels: list[str]
    n_recordings: int

    @property
    def recordings(self) -> set[str]:
        """Those that have it."""
        return set().union(*self.messages.values())

    @property
    def name(self) -> str:
        """The fault in a few words, with where it is."""
        fault = fault_name(self.check)
        if self.n_recordings > 1:
            count = len(self.recordings)
            return f"{fault} in {count} of {self.n_recordings} recordings"
        if len(self.channels) > 6:
            return f"{fault} ({len(self.channels)} channels)"
        return f"{fault} ({list_names(self.channels)})" if self.channels else fault


def merge_findings(findings: Findings) -> list[Merged]:
    """Merge the findings of each check and severity, warnings first."""
    named = findings if isinstance(findings, Mapping) else {"": findings}
    merged: dict[tuple[str, str], Merged] = {}
    for recording, own in named.items():
        for one in own:
            key = one.check, one.severity
            group = merged.setdefault(
                key, Merged(*key, is_fault(one), {}, [], len(named))
            )
            group.messages.setdefault(one.message, []).append(recording)
            group.channels.extend(c for c in one.channels if c not in group.channels)
    return sorted(merged.values(), key=lambda one: one.severity != "warning")


def unmended(findings: Findings) -> str:
    """Name the faults that are left, to stand beside p-values; nothing if none is."""
    return "; ".join(one.name for one in merge_findings(findings) if one.is_fault)


def doubts_of(findings: Findings) -> list[Doubt]:
    """Return the doubts that the warnings raise: one for all faults together."""
    merged, doubts = merge_findings(findings), []
    if faults := [one for one in merged if one.is_fault]:
        affected = set().union(*(one.recordings for one in faults))
        doubts.append(
            Doubt(
                "Faults are left that can pass for coupling or hide it: "
                f"{'; '.join(one.name for one in faults)}.",
                "Apply the remedies under Checks, and run again.",
                grave=len(affected) > _FEW_RECORDINGS * faults[0].n_recordings,
            )
        )
    for one in merged:
        is_limit = one.severity == "warning" and not one.is_fault
        if is_limit or one.check == "unchecked":
            several = f"{one.name.capitalize()}; see Checks."
            doubts.append(
                Doubt(several if one.n_recordings > 1 else [*one.messages][0])
            )
    return doubts


def trust(doubts: Sequence[Doubt]) -> str:
    """Return "low", "limited" or "good"."""
    if any(doubt.grave for doubt in doubts):
        return "low"
    return "limited" if doubts else "good"
