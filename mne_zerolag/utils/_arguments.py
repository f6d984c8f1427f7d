"""Checks of arguments that many functions share."""

from collections.abc import Collection
from numbers import Integral, Real

import numpy as np

Rng = int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None


def check_option(name: str, value: object, allowed: Collection[object]) -> None:
    """Refuse a value that is not one of the allowed ones."""
    if not any(type(value) is type(one) and value == one for one in allowed):
        if isinstance(value, str) and value in allowed:  # NumPy's strings
            return
        choices = ", ".join(repr(one) for one in allowed)
        raise ValueError(f"{name} must be one of {choices}, got {value!r}.")


def check_count(name: str, value: object, minimum: int = 1) -> int:
    """Return a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, got {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}.")
    return int(value)


def check_number(name: str, value: object) -> float:
    """Return a finite real number."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    if not np.isfinite(float(value)):
        raise ValueError(f"{name} must be finite, got {value}.")
    return float(value)


def check_positive(name: str, value: object) -> float:
    """Return a finite number above zero."""
    number = check_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be above 0, got {value}.")
    return number


def check_fraction(name: str, value: object) -> float:
    """Return a number strictly between 0 and 1."""
    number = check_number(name, value)
    if not 0 < number < 1:
        raise ValueError(f"{name} must lie between 0 and 1, got {value}.")
    return number


def resolve_seed(rng: Rng) -> int:
    """Turn any ``rng`` argument into an integer that repeats the run."""
    if rng is None or isinstance(rng, np.random.SeedSequence):
        rng = np.random.default_rng(rng)
    if isinstance(rng, np.random.Generator | np.random.RandomState):
        return int.from_bytes(rng.bytes(7), "little")
    if isinstance(rng, bool) or not isinstance(rng, Integral):
        raise TypeError(
            f"rng must be None, a whole number or a NumPy generator, got {rng!r}."
        )
    return check_count("rng", rng, minimum=0)


def check_between(
    name: str, value: object, low: float, high: float, unit: str = ""
) -> float:
    """Return a number from ``low`` to ``high``, both included."""
    number = check_number(name, value)
    if not low <= number <= high:
        span = f"{low:.3g} and {high:.3g} {unit}".rstrip()
        raise ValueError(f"{name} must lie between {span}, got {value}.")
    return number
