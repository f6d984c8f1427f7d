"""Checks of the simulator's arguments."""

from mne_zerolag.utils._checks import check_number


def check_between(
    name: str, value: object, low: float, high: float, unit: str = ""
) -> float:
    """Return a number from ``low`` to ``high``, both included."""
    number = check_number(name, value)
    if not low <= number <= high:
        span = f"{low:.3g} and {high:.3g} {unit}".rstrip()
        raise ValueError(f"{name} must lie between {span}, got {value}.")
    return number
