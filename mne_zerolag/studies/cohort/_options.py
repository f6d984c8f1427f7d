"""A study's options, in the form by which a rerun is recognised."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mne_zerolag.sensors._channels import list_names

_SET_PER_RECORDING = ("inst", "subject", "head_rng", "rng", "verbose")


def with_defaults(
    analyse: Callable[..., Any], options: dict[str, Any]
) -> dict[str, Any]:
    """Spell every option out, so that naming a default changes no fingerprint."""
    defaults = {
        name: parameter.default
        for name, parameter in inspect.signature(analyse).parameters.items()
        if name not in _SET_PER_RECORDING
    }
    if unknown := [name for name in options if name not in defaults]:
        raise TypeError(
            f"Unknown options: {list_names(unknown)}. The study takes "
            f"{', '.join(defaults)}."
        )
    return defaults | options


def as_paths(value: Any) -> Any:
    """Turn names of files into paths, which the runner follows by their content."""
    if isinstance(value, Mapping):
        return {key: as_paths(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_paths(item) for item in value]
    is_file = isinstance(value, str) and "." in value and Path(value).is_file()
    return Path(value) if is_file else value
