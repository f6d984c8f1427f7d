"""Whatever a message or a help text tells the user to use must exist."""

import ast
import configparser
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

import mne_zerolag as zl
from mne_zerolag.commands._main import make_parser

ROOT = Path(__file__).parents[2]
FILES = [*(ROOT / "mne_zerolag").rglob("*.py"), *(ROOT / "gui").rglob("*.py")]


@pytest.fixture(scope="module")
def sentences():
    """All text of several words in the source but docstrings, with its file."""
    found = []
    for file in FILES:
        nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        found += [
            (node.value, file.name)
            for node in nodes
            if isinstance(node, ast.Constant)
            and node not in docstrings
            and isinstance(node.value, str)
            and node.value.count(" ") >= 2
        ]
    return found


def named(sentences, pattern):
    names = {one: file for text, file in sentences for one in re.findall(pattern, text)}
    assert names
    return names


def unknown(names, exists):
    return {name: file for name, file in names.items() if not exists(name)}


def test_flags_commands_and_extras(sentences):
    commands = make_parser()._subparsers._group_actions[0].choices
    flags = {flag for one in commands.values() for flag in one._option_string_actions}
    assert not unknown(named(sentences, r"(?<![\w-])--[a-z][\w-]+"), flags.__contains__)
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    extras = setup["options.extras_require"]
    assert not unknown(named(sentences, r"mne-zerolag\[(\w+)\]"), extras.__contains__)


def test_functions_of_mne_and_our_own(sentences):
    def resolves(name):
        try:
            return pkgutil.resolve_name(re.sub("^zl", "mne_zerolag", name))
        except (AttributeError, ImportError):
            return False

    assert not unknown(named(sentences, r"(?<![\w./-])(?:mne|zl)(?:\.\w+)+"), resolves)
    ours = "|".join(sorted({name.split("_")[0] for name in zl.__all__ if "_" in name}))
    public = [getattr(zl, name) for name in zl.__all__]
    known = {*zl.__all__, *(name for one in public for name in dir(one))}
    known |= {
        name
        for one in public
        if callable(one)
        for name in inspect.signature(one).parameters
    }
    pattern = rf"(?<![\w./-])(?:{ours})_[a-z_]+\b(?![./])"
    assert not unknown(named(sentences, pattern), known.__contains__)
