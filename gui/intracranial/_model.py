"""What the intracranial page has read and computed. It holds no widget."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mne_zerolag.studies.intracranial._analyze import analyze_ieeg, as_recordings
from mne_zerolag.studies.intracranial._details import PairDetail, describe_pairs
from mne_zerolag.studies.intracranial._geometry import sides
from mne_zerolag.studies.intracranial._read import read_ieeg
from mne_zerolag.studies.intracranial._recording import IntracranialRecording
from mne_zerolag.studies.intracranial._study import IntracranialStudy

from .._document import Document
from .._script import Code, call


@dataclass(eq=False)
class Analysis:
    """A study, the signals behind it if they are at hand, and how to repeat it."""

    study: IntracranialStudy
    code: list[str]
    recordings: list[IntracranialRecording] = field(default_factory=list)

    def pairs(self, query: str, subject: str | None) -> pd.DataFrame:
        """Return some rows of the study's table, the strongest first."""
        pairs = self.study._pairs.query(query)
        if subject is not None:
            pairs = pairs[pairs["subject"] == subject]
        return pairs.sort_values("offset_pli_debiased", ascending=False, kind="stable")

    def partner_row(self, subject: str, name: str, listed: pd.DataFrame) -> int | None:
        """Return a channel's best listed pair, or else its nearest mirror image."""
        pairs = self.study._pairs
        involved = (pairs["ch1"] == name) | (pairs["ch2"] == name)
        own = pairs[involved & (pairs["subject"] == subject)]
        if len(shown := listed.index[listed.index.isin(own.index)]):
            return int(shown[0])
        channels = self.study.channels[self.study.channels["subject"] == subject]
        side = dict(zip(channels["name"], sides(channels), strict=True))
        across = own[own["ch1"].map(side) != own["ch2"].map(side)]
        if len(across):
            return int(across["mirrored_distance_mm"].idxmin())
        return int(own["offset_pli_debiased"].idxmax()) if len(own) else None

    def detail(self, row: int) -> PairDetail | None:
        """Return a pair's curves: the study's, or new ones if signals are at hand."""
        if row in self.study._details:
            return self.study._details[row]
        pair, settings = self.study._pairs.loc[row], self.study.settings
        for one in self.recordings:
            if (one.subject, one.state) == (pair["subject"], pair["state"]):
                names = [(pair["ch1"], pair["ch2"])]
                return describe_pairs(one, names, settings, long_epochs=False)[0]
        return None


@dataclass(eq=False)
class Source:
    """The recordings of a document, under an electrode table if one was chosen."""

    document: Document
    electrodes: Path | None
    recordings: list[IntracranialRecording]

    @classmethod
    def read(cls, document: Document, electrodes: Path | None) -> "Source":
        """Read a path, or join a recording to its positions."""
        if isinstance(document.content, Path):
            recordings = read_ieeg(document.content, electrodes=electrodes)
        else:
            recordings = as_recordings(
                document.content, electrodes, document.name, False
            )
        return cls(document, electrodes, recordings)

    def channels(self) -> pd.DataFrame:
        """Return the channels of all recordings."""
        return pd.concat(
            [r.channels.assign(subject=r.subject) for r in self.recordings]
        )

    def analyse(self, state: str | None, options: dict[str, Any]) -> Analysis:
        """Run the study on one state, or on all."""
        chosen = [one for one in self.recordings if state in (None, one.state)]
        chosen = as_recordings(chosen, None, None, options["bipolar"])
        study = analyze_ieeg(chosen, **options | {"bipolar": False})
        study = replace(
            study, settings=study.settings | {"bipolar": options["bipolar"]}
        )
        code = self._code(state, options | {"rng": study.settings["seed"]})
        return Analysis(study, code, chosen)

    def _code(self, state: str | None, options: dict[str, Any]) -> list[str]:
        table = {} if self.electrodes is None else {"electrodes": self.electrodes}
        if not isinstance(self.document.content, Path):
            options = table | {"subject": self.document.name} | options
            analysis = call("study = zl.analyze_ieeg", Code("inst"), **options)
            return [self.document.load_code("inst"), analysis]
        lines = [call("recordings = zl.read_ieeg", self.document.content, **table)]
        if state is not None:
            lines.append(
                f"recordings = [r for r in recordings if r.state == {state!r}]"
            )
        return [*lines, call("study = zl.analyze_ieeg", Code("recordings"), **options)]


def place_of(row: int, listed: pd.DataFrame) -> int | None:
    """Return where a row of the study is among the listed ones."""
    places = np.flatnonzero(listed.index == row)
    return int(places[0]) if len(places) else None
