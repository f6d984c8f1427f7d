"""The viewer's modules import each other in one direction.

import-linter cannot see them: the folder is installed under another name.
"""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

GUI = Path(__file__).parents[2] / "gui"


def imported_by(path):
    """Every relative import: also in functions, for annotations, or by a string."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            names = [node.module] if node.module else [one.name for one in node.names]
            folder = path.parents[node.level - 1]
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            names, folder = re.findall(r"^\.((?:\w+\.)?_\w+)$", node.value), path.parent
        else:
            continue
        yield from (folder / f"{name.replace('.', '/')}.py" for name in names)


def in_order(folder):
    graph = {path: set(imported_by(path)) for path in folder.rglob("*.py")}
    return [path.name for path in TopologicalSorter(graph).static_order()]


def test_no_import_circle(tmp_path):
    order = in_order(GUI)
    assert order.index("_sources.py") < order.index("_window.py")
    (tmp_path / "_a.py").write_text("def late():\n    from ._b import b")
    (tmp_path / "_b.py").write_text("PAGE = '._a'")
    with pytest.raises(CycleError):
        in_order(tmp_path)
