"""The promised names, signatures and flags.

``python tests/test_public_interface.py`` prints today's, to add new lines from.
"""

import argparse
import dataclasses
import inspect
from pathlib import Path

import mne_zerolag as zl
from mne_zerolag.commands._main import make_parser
from mne_zerolag.gui import view


def describe_callable(name, function):
    """Yield a line for the positional parameters, and one for each keyword."""
    parameters = [
        one.replace(annotation=one.empty)
        for one in inspect.signature(function).parameters.values()
        if one.name != "self"
    ]
    keywords = [one for one in parameters if one.kind == one.KEYWORD_ONLY]
    yield f"{name}({', '.join(str(one) for one in parameters if one not in keywords)})"
    yield from (f"{name}: {one}" for one in keywords)


def describe_class(name, cls):
    yield f"class {name}"
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else []
    # Results and models come from functions, and are not built.
    if not hasattr(cls, "save") and cls is not zl.FittedModel:
        yield from describe_callable(name, cls)
    for member in sorted({*dir(cls), *(field.name for field in fields)}):
        if inspect.isfunction(getattr(cls, member, None)) and member[0] != "_":
            yield from describe_callable(f"{name}.{member}", getattr(cls, member))
        elif member[0] != "_":
            yield f"{name}.{member}"


def describe_commands():
    (commands,) = (
        a for a in make_parser()._actions if isinstance(a, argparse._SubParsersAction)
    )
    for command, parser in commands.choices.items():
        for action in parser._actions[1:]:
            flag = " ".join(action.option_strings) or action.metavar
            yield f"mne-zerolag {command} {flag}: default {action.default}"
            for choice in action.choices or ():
                yield f"mne-zerolag {command} {flag} {choice}"


def describe():
    for name in zl.__all__:
        value = getattr(zl, name)
        yield from (describe_class if isinstance(value, type) else describe_callable)(
            name, value
        )
    yield from describe_callable("gui.view", view)
    yield from describe_commands()


def test_the_public_interface_is_the_pinned_one():
    pinned = Path(__file__).with_name("public-interface.txt").read_text().splitlines()
    assert not set(pinned) - set(describe()), "Promised, and now changed or gone"
    assert not set(describe()) - set(pinned), "New: pin it, or make it private"


def test_every_public_name_is_in_the_api_page():
    page = (Path(__file__).parents[1] / "docs" / "api.rst").read_text().split()
    assert not set(zl.__all__) - set(page)


if __name__ == "__main__":
    print("\n".join(describe()))
