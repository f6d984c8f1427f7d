"""Writing Python that repeats what the viewer shows."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

import mne_zerolag
from mne_zerolag.sensors._references import Laplacian

_LINE_LENGTH = 88


class Code(str):
    """Source text, such as a variable's name, that goes into a script unquoted."""


def literal(value: object) -> str:
    """Return source text for a value. Text always comes out quoted."""
    if isinstance(value, Code):
        return str(value)
    if isinstance(value, np.generic | np.ndarray):
        return literal(value.tolist())
    if isinstance(value, Path):
        return repr(str(value.absolute()))
    if isinstance(value, Laplacian):
        return f"zl.{value!r}"
    if isinstance(value, Mapping):
        items = (f"{literal(key)}: {literal(item)}" for key, item in value.items())
        return f"{{{', '.join(items)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, tuple):
        return f"({', '.join(map(literal, value))}{',' * (len(value) == 1)})"
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    if isinstance(value, str | int | float | None):
        return repr(value)
    raise TypeError(f"A {type(value).__name__} cannot be written into a script.")


def call(function: str, /, *args: object, **options: object) -> str:
    """Return a call. ``function`` is source text and may start with ``name =``."""
    parts = [*map(literal, args), *(f"{k}={literal(v)}" for k, v in options.items())]
    line = f"{function}({', '.join(parts)})"
    if len(line) <= _LINE_LENGTH:
        return line
    return f"{function}(\n{''.join(f'    {part},{chr(10)}' for part in parts)})"


def script(lines: Iterable[str], imports: Iterable[str] = ()) -> str:
    """Put a heading and the imports, ``zl`` among them, before some lines."""
    heading = (
        f'"""Exported from the viewer of mne-zerolag {mne_zerolag.__version__}."""'
    )
    lines, numpy = list(lines), "import numpy as np"
    imports = [line for line in imports if line]
    if numpy not in imports and any("np." in line for line in lines):
        imports += [""] * bool(imports) + [numpy]
    start = [
        heading,
        "",
        *imports,
        *[""] * bool(imports),
        "import mne_zerolag as zl",
        "",
    ]
    return "\n".join([*start, *lines]).rstrip() + "\n"
