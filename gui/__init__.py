"""The desktop viewer. It needs the ``gui`` extra."""

from ._launch import view

__all__ = ["view"]
