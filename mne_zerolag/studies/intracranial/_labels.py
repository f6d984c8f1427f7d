"""What the names and labels of intracranial channels say."""

import re

import numpy as np
import pandas as pd

from mne_zerolag.io._tables import is_missing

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
_NUMBERED = re.compile(r"(.*?)(\d+)")
_BIPOLAR = re.compile(r"(.*?\d+)\s*-\s*(.*?\d+)")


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


def split_contact(name: str) -> tuple[str, int] | None:
    """Return the electrode and the number of a contact such as ``LA3``."""
    match = _NUMBERED.fullmatch(name.strip())
    return (match[1], int(match[2])) if match else None


def contacts_in(name: str) -> tuple[str, str] | None:
    """Return the two contacts in a name such as ``LA1-LA2`` or ``LA1-2``."""
    match = _BIPOLAR.fullmatch(name.strip())
    if not match:
        return None
    first, second = match.groups()
    if second.isdigit():
        second = first.rstrip("0123456789") + second
    return first, second
