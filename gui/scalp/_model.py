"""The state of the scalp page, and the numbers that follow from it. No Qt."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mne_zerolag.connectivity._phase import TOLERANCE, classify_interval, phase_interval
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.sensors._pairs import make_pairs, pair_rows, pair_table

from ._analysis import Analysis, Band, PairDetail, Tested, band_mask, pair_detail

ALPHA = 0.05
_TEST_ARRAYS = {
    "observed": "observed",
    "expected": "expected",
    "p_value": "p_values",
    "p_corrected": "p_corrected",
}
_COLUMNS = (
    *("ch1", "ch2", "synchrony", "excess", "p_corrected", "real", "mended"),
    *(
        "distance_mm",
        "coherence",
        "phase_rad",
        "leadfield",
        "observed",
        "expected",
        "p_value",
    ),
)
#: The fields of the state that the pair set's table depends on.
LIST_FIELDS = {"analysis", "tested", "band", "tolerance", "pair_set", "angle"}
_DEPENDS_ON = {
    "all_pairs": {"analysis"},
    "_geometric_pairs": {"analysis", "pair_set", "angle"},
    "_band_coherency": {"analysis", "tested", "band"},
    "matrices": {"analysis", "tested", "band"},
    "detail": {"analysis", "probe", "partner", "detail"},
    "tested_coherency": {"analysis", "tested"},
    "listed": LIST_FIELDS,
}


@dataclass(frozen=True, eq=False)
class State:
    """Everything that the views show. A band with equal edges is one frequency."""

    analysis: Analysis
    band: Band
    probe: str
    partner: str | None = None
    tested: Tested | None = None
    detail: PairDetail | None = None
    #: In degrees, from 0 or 180.
    tolerance: float = round(np.degrees(TOLERANCE))
    pair_set: str = "IH"
    angle: float = 45.0
    measure: str = "real"
    epoch: int = 0
    inverted: bool = False


@dataclass(frozen=True)
class Listed:
    """The pair set: its table, and the rows of each pair's two channels."""

    table: pd.DataFrame
    first: np.ndarray
    second: np.ndarray


class ScalpModel:
    """Holds the state, and tells its listeners which fields have changed."""

    def __init__(self, analysis: Analysis) -> None:
        self.listeners: list[Callable[[set[str]], None]] = []
        probe, partner = _first_pair(analysis)
        self.state = State(analysis, _first_band(analysis), probe, partner)

    def set(self, **values: Any) -> None:
        """Change fields of the state."""
        before, self.state = self.state, replace(self.state, **values)
        changed = {k for k in values if getattr(before, k) != getattr(self.state, k)}
        if "probe" in changed and self.state.pair_set == "probe":
            changed.add("pair_set")
        self.announce(changed)

    def announce(self, changed: Any = None) -> None:
        """Drop what depends on some fields, or on any, and tell the listeners."""
        changed = {f.name for f in fields(State)} if changed is None else changed
        for name, causes in _DEPENDS_ON.items():
            if causes & changed:
                self.__dict__.pop(name, None)
        for listener in self.listeners if changed else ():
            listener(changed)

    def set_analysis(self, analysis: Analysis) -> None:
        """Take other data, keeping as much of the selection as they allow."""
        state, names = self.state, analysis.ch_names
        probe, partner = state.probe, state.partner
        if probe not in names or partner not in [*names, None]:
            probe, partner = _first_pair(analysis)
        self.set(
            analysis=analysis,
            probe=probe,
            partner=partner,
            band=nearest_band(analysis, state.band),
            epoch=0,
            measure="real"
            if state.measure not in measures(analysis)
            else state.measure,
        )

    def click(self, name: str) -> None:
        """Make a channel the probe, or the partner of a probe that has none."""
        if self.state.partner is None and name != self.state.probe:
            self.set(partner=name)
        else:
            self.set(probe=name, partner=None)

    def set_frequency(self, frequency: float) -> None:
        """Show the one frequency nearest to this."""
        self.set(band=nearest_band(self.state.analysis, (frequency, frequency)))

    @property
    def pair(self) -> tuple[str, str] | None:
        """The probe and its partner."""
        state = self.state
        return None if state.partner is None else (state.probe, state.partner)

    @property
    def rows(self) -> list[int]:
        """The row of the probe, and of its partner if it has one."""
        names = self.state.analysis.ch_names
        return [names.index(name) for name in self.pair or [self.state.probe]]

    @property
    def band_name(self) -> str | None:
        """The name of the band, if it has one."""
        bands = self.state.analysis.bands
        return next((name for name in bands if bands[name] == self.state.band), None)

    @property
    def band_text(self) -> str:
        """The band in words."""
        hertz = describe_band(self.state.band)
        return (
            hertz if self.band_name in (None, hertz) else f"{self.band_name}, {hertz}"
        )

    @property
    def bands_to_test(self) -> dict[str, Band]:
        """All named bands if one of them is on show, or else the one on show."""
        if self.band_name is None:
            return {self.band_text: self.state.band}
        return self.state.analysis.bands

    @property
    def tested(self) -> Tested | None:
        """The test, if it is of the data on show."""
        tested = self.state.tested
        applies = tested is not None and tested.applies_to(self.state.analysis)
        return tested if applies else None

    @property
    def findings(self) -> list[Finding] | None:
        """The faults that mending left, and those that the test came upon."""
        found = self.state.analysis.findings
        own = getattr(self.tested.test, "findings", None) if self.tested else None
        if not own:
            return found
        return [*(found or []), *(one for one in own if one not in (found or []))]

    @property
    def tested_band(self) -> str | None:
        """The test's name for the band on show, if it has tested it."""
        if (
            self.tested is None
            or (place := self.tested.place_of(self.state.band)) is None
        ):
            return None
        return list(self.tested.test.bands)[place]

    @cached_property
    def detail(self) -> PairDetail | None:
        """The single epochs of the pair, once they are known."""
        state, detail = self.state, self.state.detail
        if self.pair is not None and state.analysis.epochs is not None:
            return pair_detail(state.analysis, self.pair)
        if detail is None or (detail.analysis, detail.pair) != (
            state.analysis,
            self.pair,
        ):
            return None
        return detail

    @property
    def band_mask(self) -> np.ndarray | None:
        """Which frequencies are in the band; a saved test may reach beyond them."""
        con = self.state.analysis.connectivity
        return None if con is None else band_mask(con.freqs, self.state.band)

    @property
    def synchrony(self) -> str | None:
        """The label of the chosen pair, if there is one and its phase is known."""
        if self.pair is None or "phase_rad" not in self.matrices:
            return None
        return str(self.labels(self._band_coherency[tuple(self.rows)]))

    def labels(self, coherency: np.ndarray) -> np.ndarray:
        """Say what the 95% interval of each phase shows, as reports do."""
        interval = phase_interval(coherency, self.state.analysis.n_epochs)
        return classify_interval(*interval, np.radians(self.state.tolerance))

    @property
    def statistic(self) -> str:
        """Which part of the coherency the recorded values are."""
        if "real" in self.matrices or self.tested is None:
            return "real"
        return self.tested.test.settings["statistic"]

    @cached_property
    def matrices(self) -> dict[str, np.ndarray]:
        """Whichever (n, n) quantities are known in the band, by column name."""
        analysis, band = self.state.analysis, self.state.band
        found = {}
        if (coherency := self._band_coherency) is not None:
            found["real"], found["coherence"] = coherency.real, np.abs(coherency)
            found["phase_rad"] = np.angle(coherency)
        if analysis.leadfield_correlation is not None:
            found["leadfield"] = analysis.leadfield_correlation
        if self.tested and (place := self.tested.place_of(band)) is not None:
            for column, name in _TEST_ARRAYS.items():
                found[column] = self.tested.matrix(name, place)
            found["excess"] = found["observed"] - found["expected"]
        return found

    @cached_property
    def _band_coherency(self) -> Any:
        return self._coherency_in(self.state.band)

    def _coherency_in(self, band: Band) -> np.ndarray | None:
        """Return it from the spectra, or else from a test that has kept it."""
        con, tested = self.state.analysis.connectivity, self.tested
        if con is not None and band_mask(con.freqs, band) is not None:
            return con.band_coherency({"band": band})[..., 0]
        if tested is None or tested.test.coherency is None:
            return None
        place = tested.place_of(band)
        return None if place is None else tested.matrix("coherency", place)

    @cached_property
    def tested_coherency(self) -> np.ndarray:
        """The (n, n, n_bands) coherency in the tested bands; NaN where unknown."""
        con = self.state.analysis.connectivity
        assert con is not None and self.tested is not None
        bands = self.tested.test.bands.values()
        values = np.full((*con.coherency.shape[:2], len(bands)), complex(np.nan))
        for place, (low, high) in enumerate(bands):
            if (coherency := self._coherency_in((low, high))) is not None:
                values[..., place] = coherency
        return values

    @cached_property
    def listed(self) -> Listed:
        """The pair set, with the known quantities as columns."""
        state, pairs = self.state, self._geometric_pairs
        if state.pair_set == "significant":
            keep = np.zeros(len(pairs.table), dtype=bool)
            if "p_corrected" in self.matrices:
                keep = self.matrices["p_corrected"][pairs.first, pairs.second] <= ALPHA
            table = pairs.table[keep].reset_index(drop=True)
            pairs = Listed(table, pairs.first[keep], pairs.second[keep])
        found = {k: m[pairs.first, pairs.second] for k, m in self.matrices.items()}
        if "phase_rad" in found:
            cells = pairs.first, pairs.second
            found["synchrony"] = self.labels(self._band_coherency[cells])
        if (mended := state.analysis.cap.mended).any():
            found["mended"] = mended[pairs.first] | mended[pairs.second]
        table = pairs.table.assign(**found)
        return replace(pairs, table=table[[name for name in _COLUMNS if name in table]])

    def why_no_pairs(self) -> str:
        """Say why the pair set is empty; nothing if it is not."""
        if len(self.listed.table):
            return ""
        if self.state.pair_set != "significant":
            return "This cap has no such pairs"
        return "No pair is significant" if self.tested_band else "No pair is tested yet"

    def listed_row(self) -> int | None:
        """Return the row of the chosen pair in the pair set."""
        if self.pair is None:
            return None
        one, other = self.rows
        first, second = self.listed.first, self.listed.second
        match = (first == one) & (second == other) | (first == other) & (second == one)
        return int(match.argmax()) if match.any() else None

    def select_listed(self, row: int) -> None:
        """Choose a pair of the pair set."""
        pair = self.listed.table.iloc[row]
        self.set(probe=pair["ch1"], partner=pair["ch2"])

    def recorded_map(self) -> np.ndarray | None:
        """Return the measure between the probe and each channel; complex for phase."""
        state, row = self.state, self.rows[0]
        if "real" not in self.matrices:
            known = "observed" in self.matrices and state.measure == "real"
            return self.matrices["observed"][row] if known else None
        if state.measure == "index" and state.analysis.epochs is not None:
            return state.analysis.epochs.zero_lag_index(state.probe, state.band)
        if state.measure == "phase":
            phase = self.matrices["phase_rad"][row]
            return self.matrices["coherence"][row] * np.exp(1j * phase)
        return self.matrices["real"][row]

    def source_pairs(self) -> pd.DataFrame | None:
        """Return the test's best source pairs in the band."""
        if self.tested is None or self.tested_band is None:
            return None
        pairs = self.tested.test.source_pairs
        return pairs[pairs["band"] == self.tested_band].reset_index(drop=True)

    @cached_property
    def all_pairs(self) -> Listed:
        """Every pair once, without quantities."""
        info = self.state.analysis.info
        return Listed(pair_table(info), *np.triu_indices(info["nchan"], 1))

    @cached_property
    def _geometric_pairs(self) -> Listed:
        state, info = self.state, self.state.analysis.info
        if state.pair_set in ("all", "significant"):
            return self.all_pairs
        if state.pair_set == "probe":
            pairs = [
                (state.probe, name) for name in info.ch_names if name != state.probe
            ]
        else:
            kind = state.angle if state.pair_set == "angle" else state.pair_set
            pairs = make_pairs(info, kind)
        return Listed(pair_table(info, pairs), *pair_rows(pairs, info.ch_names))


def describe_band(band: Band) -> str:
    """Return a band's edges in words."""
    low, high = band
    return f"{low:.4g} Hz" if low == high else f"{low:.4g}–{high:.4g} Hz"


def measures(analysis: Analysis) -> dict[str, str]:
    """Return the label of each measure that the recorded map can show."""
    labels = {"real": "Real coherency", "phase": "Phase", "index": "Zero-lag index"}
    if analysis.connectivity is None:
        return {"real": "Tested statistic"}
    if analysis.epochs is None or len(analysis.epochs) < 2:
        del labels["index"]
    return labels


def _first_pair(analysis: Analysis) -> tuple[str, str]:
    names = analysis.ch_names
    if {"C3", "C4"} <= set(names):
        return "C3", "C4"
    left = np.linalg.norm(analysis.cap.flat - [-0.7, 0], axis=1).argmin()
    rights = np.linalg.norm(analysis.cap.flat - [0.7, 0], axis=1).argsort()
    return names[left], names[rights[rights != left][0]]


def _first_band(analysis: Analysis) -> Band:
    if not analysis.bands:
        return nearest_band(analysis, (10.0, 10.0))
    return analysis.bands.get("alpha", next(iter(analysis.bands.values())))


def nearest_band(analysis: Analysis, band: Band) -> Band:
    """Return a named band as it is, and any other on the nearest frequencies."""
    if band in analysis.bands.values() or analysis.connectivity is None:
        return band
    freqs = analysis.connectivity.freqs
    low, high = (float(freqs[np.abs(freqs - edge).argmin()]) for edge in band)
    return low, high
