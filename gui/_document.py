"""What a window has open."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(eq=False)
class Document:
    """A recording, a result, or the path of intracranial data, and where it is from.

    Attributes
    ----------
    content : Raw, Epochs, a result, or a Path for the intracranial page to read
    name : what the title bar calls it
    path : the file or folder, if there is one
    origin : source text of an expression that gives ``content``, if there is one
    notes : what was assumed on reading
    edits : lines of a script that change ``inst`` as the user has since done
    """

    content: Any
    name: str
    path: Path | None = None
    origin: str | None = None
    notes: list[str] = field(default_factory=list)
    edits: list[str] = field(default_factory=list)

    def load_code(self, variable: str) -> str:
        """Return the lines of a script that put the content in a variable."""
        name = "inst" if self.edits else variable
        first = f"{name} = {self.origin}"
        if self.origin is None:
            kind = type(self.content).__name__
            first = f"# Define `{name}` here: the {kind} that the viewer was given."
        renaming = [] if name == variable else [f"{variable} = {name}"]
        return "\n".join([first, *self.edits, *renaming])
