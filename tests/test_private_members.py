"""No package reads or writes an underscore member that another one defines."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = [ROOT / "gui", *(p.parent for p in ROOT.glob("mne_zerolag/*/__init__.py"))]
# Python documents these in spite of their names.
DOCUMENTED = {"_asdict", "_fields", "_getframe", "_replace"}


def is_private(name):
    return name.startswith("_") and not name.endswith("_") and name not in DOCUMENTED


def is_own(node):
    owner = getattr(node.value, "func", node.value)
    return getattr(owner, "id", "") in ("self", "cls", "super")


def members(tree):
    """Yield the names that the classes of a module define."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ClassDef):
            for line in node.body:
                targets = getattr(line, "targets", [getattr(line, "target", line)])
                yield from (getattr(t, "id", getattr(t, "name", "")) for t in targets)
        elif isinstance(node, ast.Attribute) and is_own(node):
            yield node.attr if isinstance(node.ctx, ast.Store) else ""


def trespasses(package, sources):
    trees = {name: ast.parse(source) for name, source in sources.items()}
    defined = {member for tree in trees.values() for member in members(tree)}
    for name, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and is_private(node.attr):
                if node.attr not in defined and not is_own(node):
                    yield f"{name}:{node.lineno} {ast.unparse(node)}"
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                # From a package itself, an underscore name is a whole module.
                parts = node.module.split(".")
                foreign = parts[:2] != ["mne_zerolag", package] and len(parts) > 2
                for one in node.names:
                    if foreign and is_private(one.name):
                        yield f"{name}:{node.lineno} imports {one.name}"


def test_private_members_stay_in_their_package():
    found = []
    for folder in PACKAGES:
        sources = {
            path.relative_to(ROOT): path.read_text("utf-8")
            for path in folder.rglob("*.py")
        }
        found += trespasses(folder.name, sources)
    assert not found, "\n".join(found)


def test_the_rule_tells_own_members_from_others():
    source = (
        "from mne_zerolag.head._model import _helper\n"
        "from mne_zerolag.viz._style import _whole\n"
        "class Cap:\n"
        "    _grid: int\n"
        "cap._grid, study._phases\n"
        "study._planted = 1\n"
    )
    found = [one.split(" ", 1)[1] for one in trespasses("viz", {"a.py": source})]
    assert sorted(found) == ["imports _helper", "study._phases", "study._planted"]
