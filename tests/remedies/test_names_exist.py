"""Whatever a message or a help text tells the user to use must exist."""

import ast
import configparser
import inspect
import pkgutil
import re
from pathlib import Path

import mne
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mne_zerolag as zl
from mne_zerolag.commands._main import make_parser

ROOT = Path(__file__).parents[2]
FILES = [*(ROOT / "mne_zerolag").rglob("*.py"), *(ROOT / "gui").rglob("*.py")]


@pytest.fixture(scope="module")
def constants():
    """All text in the source but docstrings, with its file."""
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
        ]
    return found


@pytest.fixture(scope="module")
def sentences(constants):
    """Text of several words, but not the code that the viewer writes."""
    return [
        (text, file)
        for text, file in constants
        if text.count(" ") >= 2 and not re.search(r"^ *[\w\[\]]+ = ", text, re.M)
    ]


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
    assert not unknown(named(sentences, r"mne-zerolag ([a-z]+)"), commands.__contains__)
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
    owners = {"raw": mne.io.RawArray, "ica": mne.preprocessing.ICA, "fig": Figure}
    owners |= {"head": zl.HeadModel, "table": pd.DataFrame}
    calls = named(sentences, rf"(?<![\w./-])((?:{'|'.join(owners)})\.\w+)\(")
    assert not unknown(
        calls, lambda one: hasattr(owners[one.split(".")[0]], one.split(".")[1])
    )


@pytest.fixture(scope="module")
def public():
    """The public functions, classes and methods."""
    found = {name: getattr(zl, name) for name in zl.__all__}
    for one in filter(inspect.isclass, list(found.values())):
        found |= {
            f"{one.__name__}.{name}": member
            for name, member in inspect.getmembers(one)
            if name[0] != "_"
        }
    return found


def keywords(functions):
    return {
        name
        for one in functions
        if inspect.isfunction(one) or inspect.isclass(one)
        for name in inspect.signature(one).parameters
    }


def test_keywords(sentences, public):
    others = [pd.DataFrame.set_index]
    known = keywords([*public.values(), *others]) | {"projection"}  # Matplotlib's
    assert not unknown(
        named(sentences, r"(?<![\w.-])([a-z_]{3,})=(?![=\"])"), known.__contains__
    )


def test_names_with_an_underscore(sentences, public, constants):
    """Each is a public name, a keyword, a method of MNE's, or a column or an option."""
    known = {name.split(".")[-1] for name in public} | keywords(public.values())
    known |= {*dir(mne.io.RawArray), *(text for text, _ in constants)}
    known |= {"mne_zerolag", "x_mm", "y_mm", "z_mm"}
    pattern = r"(?<![\w./{-])[a-z]+(?:_[a-z]+)+\b(?![./]\w)"
    assert not unknown(named(sentences, pattern), known.__contains__)
