"""Files that hold the caps of several people, as in hyperscanning."""

import re
from collections.abc import Iterable

from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._names import other_types

_ELECTRODE = r"(?P<stem>[a-z]{1,3}(?:\d{1,3}h?|z))"
_TAGGED = (
    re.compile(rf"{_ELECTRODE}(?P<tag>[-_ :.#][\w-]+)", re.IGNORECASE),
    re.compile(rf"(?P<tag>[\w-]+[-_ :.#]){_ELECTRODE}", re.IGNORECASE),
)
#: A tag that names a reference tells no person.
_REFERENCE = re.compile(r".(?:[am][12].*|ref.*|le|ar|avg?|car|[a-z]{1,2}z)", re.I)
_FEWEST_SHARED = 4


def find_heads(names: Iterable[str]) -> dict[str, dict[str, str]]:
    """Return each cap's channels with their electrodes, if there are several caps.

    The key is a pattern such as ``*_S1`` or ``2-*``, or ``*`` for plain names.
    """
    names = list(names)
    others = other_types(names)
    for pattern in _TAGGED:
        heads: dict[str, dict[str, str]] = {}
        for name in (name for name in names if name not in others):
            match = pattern.fullmatch(name)
            if match and not _REFERENCE.fullmatch(match["tag"]):
                key = name[: match.start("stem")] + "*" + name[match.end("stem") :]
                heads.setdefault(key, {})[name] = match["stem"]
            elif re.fullmatch(_ELECTRODE, name, re.IGNORECASE):
                heads.setdefault("*", {})[name] = name
        largest = set(max(heads.values(), key=len, default={}).values())
        enough = max(_FEWEST_SHARED, len(largest) / 4)
        heads = {
            key: own
            for key, own in heads.items()
            if len(largest & set(own.values())) >= enough
        }
        if len(heads) > 1:
            return heads
    return {}


def several_heads_error(heads: dict[str, dict[str, str]]) -> ValueError:
    """Say how to choose one."""
    firsts = list_names(next(iter(own)) for own in heads.values())
    pattern = next(key for key in heads if key != "*")
    return ValueError(
        f"The recording holds {len(heads)} caps ({firsts}), and an analysis is of one "
        f"head. Choose it with channels={pattern!r} (--channels {pattern!r}), or "
        "leave out the others with bads= (--bad)."
    )
