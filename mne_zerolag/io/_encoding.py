"""Values to JSON plus named arrays and back, with nothing that runs on reading.

Null, booleans, integers of any size, finite numbers, text and lists stand for
themselves. Every other value is an object with one key:

- ``dict``: a list of ``[key, value]``, in order
- ``tuple``, ``complex``: a list
- ``float``: ``"nan"``, ``"inf"`` or ``"-inf"``
- ``array``: a name among the arrays
- ``texts``, ``objects``: ``[shape, flat list]``
- ``table``: a ``dict`` of ``length``, ``index`` and ``columns``. A column has ``name``,
  ``dtype`` and ``values``, with ``codes`` into them for repeated text, or
  ``categories``
- ``info``: the JSON of ``mne.Info.to_json_dict``, as text
- ``annotations``: a ``dict`` of the arguments of ``mne.Annotations``
- ``date``, ``datetime``, ``timedelta``, ``missing``: ISO 8601 text, or ``"<NA>"`` or
  ``"NaT"``
- ``result``: ``[class, fields]`` of a nested result
"""

import datetime
import json
import re
from collections.abc import Callable, Mapping
from pathlib import PurePath
from typing import Any

import mne
import numpy as np
import pandas as pd

#: Gives the class name and state of a nested result, or None for any other value.
Describe = Callable[[object], tuple[str, dict[str, Any]] | None]


class Encoder:
    """Turns a value into JSON, and collects its numeric arrays in ``arrays``."""

    def __init__(self, describe: Describe) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self._describe = describe

    def encode(self, value: Any, name: str = "") -> Any:
        """Return JSON for a value; ``name`` is where it sits in the result."""
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, bool | int | str):
            return value
        if isinstance(value, float):
            return value if np.isfinite(value) else {"float": repr(value)}
        if isinstance(value, PurePath):
            return str(value)
        if isinstance(value, list):
            return [self.encode(item, f"{name}.{i}") for i, item in enumerate(value)]
        if nested := self._describe(value):
            return {"result": [nested[0], self.encode(nested[1], name)]}
        return self._tagged(value, name)

    def _tagged(self, value: Any, name: str) -> dict[str, Any]:
        if isinstance(value, complex):
            return {"complex": self.encode([value.real, value.imag])}
        if isinstance(value, tuple):
            return {"tuple": self.encode(list(value), name)}
        if isinstance(value, np.ndarray):
            return self._array(value, name)
        if isinstance(value, mne.Info):
            return {"info": json.dumps(value.to_json_dict())}
        if isinstance(value, mne.Annotations):
            keys = ("onset", "duration", "description", "orig_time", "ch_names")
            fields = {key: getattr(value, key) for key in keys}
            return {"annotations": self.encode(fields, name)}
        if isinstance(value, Mapping):
            items = [
                [self.encode(key), self.encode(item, f"{name}.{key}")]
                for key, item in value.items()
            ]
            return {"dict": items}
        if isinstance(value, pd.DataFrame):
            return {"table": self.encode(_table_parts(value), name)}
        if value is pd.NA or value is pd.NaT:
            return {"missing": str(value)}
        if isinstance(value, datetime.date):
            kind = "datetime" if isinstance(value, datetime.datetime) else "date"
            return {kind: value.isoformat()}
        if isinstance(value, datetime.timedelta):
            return {"timedelta": pd.Timedelta(value).isoformat()}
        raise TypeError(
            f"{name.lstrip('.')} holds a {type(value).__name__}, which a result file "
            "cannot store. Convert it to text or numbers."
        )

    def _array(self, array: np.ndarray, name: str) -> dict[str, Any]:
        if array.dtype.kind not in "biufc":
            items = self.encode(array.ravel().tolist(), name)
            return {
                "texts" if array.dtype.kind in "UT" else "objects": [array.shape, items]
            }
        key = re.sub(r"[^\w.-]", "_", name.lstrip("."), flags=re.ASCII)[:200]
        if key in self.arrays or not key.strip("."):
            key += f"#{len(self.arrays)}"
        self.arrays[key] = array
        return {"array": key}


def decode(
    node: Any,
    load: Callable[[str], np.ndarray],
    build: Callable[[str, dict[str, Any]], object],
) -> Any:
    """Undo ``Encoder.encode``, given how to load an array and to build a result."""

    def inner(item: Any) -> Any:
        return decode(item, load, build)

    if isinstance(node, list):
        return [inner(item) for item in node]
    if not isinstance(node, dict):
        return node
    ((tag, body),) = node.items()
    decoders: dict[str, Callable[[], Any]] = {
        "float": lambda: float(body),
        "complex": lambda: complex(*inner(body)),
        "tuple": lambda: tuple(inner(body)),
        "dict": lambda: dict(inner(body)),
        "array": lambda: load(body),
        "texts": lambda: np.array(body[1], dtype=str).reshape(body[0]),
        "objects": lambda: _objects(inner(body[1])).reshape(body[0]),
        "info": lambda: mne.Info.from_json_dict(json.loads(body)),
        "annotations": lambda: mne.Annotations(**inner(body)),
        "table": lambda: _table(inner(body)),
        "missing": lambda: pd.NaT if body == "NaT" else pd.NA,
        "datetime": lambda: datetime.datetime.fromisoformat(body),
        "date": lambda: datetime.date.fromisoformat(body),
        "timedelta": lambda: pd.Timedelta(body),
        "result": lambda: build(body[0], inner(body[1])),
    }
    return decoders[tag]()


def _objects(items: list[Any]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items))


def _table_parts(table: pd.DataFrame) -> dict[str, Any]:
    index = table.index
    plain = isinstance(index, pd.RangeIndex) and index.equals(pd.RangeIndex(len(index)))
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    return {
        "length": len(table),
        "index": [] if plain else [_column_parts(level) for level in levels],
        "columns": [_column_parts(column) for _, column in table.items()],
    }


def _column_parts(column: pd.Series | pd.Index) -> dict[str, Any]:
    parts = {"name": column.name, "dtype": str(column.dtype)}
    if isinstance(column.dtype, pd.CategoricalDtype):
        return parts | {
            "values": np.asarray(column.array.codes),
            "categories": _column_parts(column.dtype.categories),
            "ordered": bool(column.dtype.ordered),
        }
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufc":
        return parts | {"values": column.to_numpy()}
    codes, distinct = pd.factorize(column) if _is_text(column) else (None, column)
    return parts | {"values": list(distinct), "codes": codes}


def _is_text(column: pd.Series | pd.Index) -> bool:
    """Tell whether a column is all text, whose repeats are then stored once."""
    return pd.api.types.infer_dtype(column.astype(object), skipna=False) == "string"


def _column(parts: dict[str, Any]) -> pd.Series:
    values = parts["values"]
    if "categories" in parts:
        categories = pd.Index(_column(parts["categories"]))
        values = pd.Categorical.from_codes(values, categories, parts["ordered"])
        return pd.Series(values, name=parts["name"])
    if isinstance(values, list):
        values = _objects(values)
        values = values if parts["codes"] is None else values[parts["codes"]]
    series = pd.Series(values, name=parts["name"], dtype=values.dtype)
    return series.astype(parts["dtype"])


def _table(parts: dict[str, Any]) -> pd.DataFrame:
    columns = [_column(column) for column in parts["columns"]]
    table = pd.DataFrame(dict(enumerate(columns)), index=pd.RangeIndex(parts["length"]))
    table.columns = [column.name for column in columns]
    if levels := [_column(level) for level in parts["index"]]:
        many = len(levels) > 1
        table.index = pd.MultiIndex.from_arrays(levels) if many else pd.Index(levels[0])
    return table
