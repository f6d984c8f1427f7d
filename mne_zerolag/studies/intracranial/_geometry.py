"""Where channels lie: their labels and contacts, distances and homology."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mne_zerolag.io._tables import is_missing
from mne_zerolag.sensors._names import contact_key
from mne_zerolag.utils._arguments import check_number

XYZ = ["x", "y", "z"]
VOLUME_CONDUCTION, MARGIN, TARGET, FAR = "volume conduction", "margin", "target", "far"
_LONGEST = 0.5
#: The text columns of a table of channels; an unknown value is "".
LABELS = ("hemisphere", "region", "lobe", "electrode", "contact1", "contact2")
_COLUMNS = {
    "hemisphere": ("hemisphere", "hemi", "side"),
    "region": ("region", "region name", "region_name", "roi", "anat", "area", "parcel"),
    "lobe": ("lobe",),
    "electrode": ("electrode type", "electrode_type", "type", "manufacturer"),
}
_SIDES = {"l": "L", "lh": "L", "left": "L", "r": "R", "rh": "R", "right": "R"}
_SIDE_WORD = re.compile(r"(?<![^\W_])(l|r|lh|rh|left|right)(?![^\W_])", re.IGNORECASE)
_NO_REGION = re.compile(r"unknown|none|^out(side)?$|white.?matter|^wm\b|^csf$", re.I)


@dataclass(frozen=True)
class Ranges:
    """The distances of the study, in metres."""

    volume_conduction: float
    margin: float
    target: tuple[float, float]
    mirror_tolerance: float

    def __post_init__(self) -> None:
        if np.shape(self.target) != (2,):
            raise TypeError(f"target must be two distances, got {self.target!r}.")
        for name, values in vars(self).items():
            for value in np.atleast_1d(np.asarray(values, dtype=object)):
                if not 0 <= check_number(name, value) <= _LONGEST:
                    raise ValueError(
                        f"{name} is in metres and must lie from 0 to {_LONGEST}, got "
                        f"{value:g}. (The command line takes millimetres.)"
                    )
        if not self.volume_conduction <= self.margin <= self.target[0] < self.target[1]:
            given = (self.volume_conduction, self.margin, *self.target)
            raise ValueError(
                "The ends of volume conduction and the margin, and the two ends of the "
                f"target range, must rise in this order, got "
                f"{', '.join(f'{1e3 * value:g}' for value in given)} mm."
            )


def sides(channels: pd.DataFrame) -> np.ndarray:
    """Return -1 for left, 1 for right and 0 for neither; a label outranks x."""
    labelled = channels["hemisphere"].map({"L": -1.0, "R": 1.0}).to_numpy(float)
    return np.where(
        np.isnan(labelled), np.sign(channels["x"].to_numpy(float)), labelled
    )


def _mm(metres: np.ndarray | float) -> np.ndarray:
    # Whole millimetres lie exactly on the ends of ranges, and must stay there.
    return np.round(1e3 * np.asarray(metres), 6)


def pair_geometry(channels: pd.DataFrame, ranges: Ranges) -> pd.DataFrame:
    """Describe every pair once, in the order of ``np.triu_indices``."""
    first, second = np.triu_indices(len(channels), 1)
    xyz = channels[XYZ].to_numpy(float)
    folded = np.column_stack([np.abs(xyz[:, 0]), xyz[:, 1:]])
    distance = _mm(np.linalg.norm(xyz[first] - xyz[second], axis=1))
    mirrored = _mm(np.linalg.norm(folded[first] - folded[second], axis=1))

    def both(column: str) -> tuple[np.ndarray, np.ndarray]:
        values = channels[column].to_numpy(object)
        return values[first], values[second]

    def shared(column: str) -> np.ndarray:
        one, other = both(column)
        return np.where(one == other, one, "")

    side, regions = sides(channels), both("region")
    labelled = (regions[0] != "") & (regions[1] != "")
    alike = np.where(
        labelled, regions[0] == regions[1], mirrored <= _mm(ranges.mirror_tolerance)
    )
    contacts = channels[["contact1", "contact2"]].map(contact_key).to_numpy(object).T
    shares_contact = [
        (one[first] == other[second]) & (one[first] != "")
        for one in contacts
        for other in contacts
    ]
    electrodes = both("electrode")
    return pd.DataFrame(
        {
            "ch1": both("name")[0],
            "ch2": both("name")[1],
            "distance_mm": distance,
            "mirrored_distance_mm": mirrored,
            "range": _range_of(distance, ranges),
            "homologous": alike & (side[first] * side[second] < 0),
            "region": shared("region"),
            "lobe": shared("lobe"),
            "electrode": np.where(np.equal(*electrodes), electrodes[0], "mixed"),
            "shares_contact": np.any(shares_contact, axis=0),
        }
    )


def _range_of(distance: np.ndarray, ranges: Ranges) -> np.ndarray:
    low, high = _mm(np.array(ranges.target))
    return np.select(
        [
            distance < _mm(ranges.volume_conduction),
            distance < _mm(ranges.margin),
            (distance > low) & (distance < high),
        ],
        [VOLUME_CONDUCTION, MARGIN, TARGET],
        FAR,
    )


def is_distant(pairs: pd.DataFrame) -> pd.Series:
    """Mark the pairs beyond volume conduction and its margin."""
    return pairs["range"].isin([TARGET, FAR])


def labels_of(table: pd.DataFrame) -> pd.DataFrame:
    """Return hemisphere, region, lobe and electrode from a user's columns.

    A side within a region's name, as in ``ctx-lh-insula``, moves to the hemisphere.
    """
    own = {str(name).casefold(): name for name in table.columns}
    labels = pd.DataFrame(index=table.index)
    for label, spellings in _COLUMNS.items():
        found = next((own[name] for name in spellings if name in own), None)
        labels[label] = "" if found is None else table[found].map(_text)
    sides = labels["region"].map(_side_in)
    given = labels["hemisphere"].map(lambda text: _SIDES.get(text.casefold(), ""))
    labels["hemisphere"] = np.where(given != "", given, sides)
    labels["region"] = labels["region"].map(_region)
    for label in ("region", "lobe", "electrode"):
        # Homology compares labels, so "Insula" and "insula" must be spelt alike.
        folded = labels[label].map(str.casefold)
        labels[label] = labels[label].groupby(folded).transform("first")
    return labels


def _text(cell: object) -> str:
    text = "" if pd.isna(cell) else str(cell).strip().strip("'")
    return "" if is_missing(text) else text


def _side_in(region: str) -> str:
    match = _SIDE_WORD.search(region)
    return _SIDES[match[1].casefold()] if match else ""


def _region(text: str) -> str:
    if _NO_REGION.search(text):
        return ""
    plain = _SIDE_WORD.sub("", text, count=1).replace("()", "")
    return re.sub(r"([-_ .])[-_ .]+", r"\1", plain).strip("-_ .")
