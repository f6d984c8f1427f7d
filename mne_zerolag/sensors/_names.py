"""Channel names as recorders write them, matched to those of a montage."""

import re
from collections import Counter
from collections.abc import Sequence

_PREFIX = re.compile(r"(eeg|pol|seeg|ecog)[\s_:-]+|eeg(?=[a-z])|\d-(?=[a-h]\d)")
_SUFFIX = re.compile(r"(.+?)\s*[-_:/ (]\s*([a-z][a-z0-9+]*)\)?")
_NEUTRAL_REFERENCES = {
    "ref",
    "ref1",
    "le",
    "ar",
    "av",
    "avg",
    "car",
    "cle",
    "lm",
    "org",
}
_EAR_REFERENCES = {"a1", "a2", "m1", "m2", "a1a2", "a1+a2", "m1m2", "m1+m2", "a12"}
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_SYNONYMS = _OLD_NAMES | {new: old for old, new in _OLD_NAMES.items()}

_OTHER_TYPES = {
    "eog": r".*eog.*|[vh]eo[lrul]?|[lr]oc|eye.*|[lis]o[12]",
    "ecg": r".*e[ck]g.*",
    "emg": r".*emg.*|chin.*",
    "stim": r"status|trig(ger)?.*|sti ?\d+|marker|events?",
    "misc": r"exg ?\d+|gsr\d?|erg\d|resp.*|plet.*|temp|photic.*"
    r"|acc.*|spo2|aux.*|dc ?\d+",
}
_MASTOIDS = r"[am][12]|[lr](m|pa)|.*mast.*"


def _fold(name: str) -> str:
    folded = name.casefold().strip(" .\t")
    prefix = _PREFIX.match(folded)
    return folded[prefix.end() :] if prefix else folded


def split_names(names: Sequence[str]) -> dict[str, tuple[str, str | None]]:
    """Return each name's electrode and reference, without case, padding or prefix.

    A suffix counts as a reference if it is a usual one or most channels share it, so
    that a bipolar name such as Fp1-F7 is not taken for Fp1.
    """
    matches = {name: _SUFFIX.fullmatch(_fold(name)) for name in names}
    suffixes = Counter(match[2] for match in matches.values() if match)
    shared = {key for key, count in suffixes.items() if count > max(2, len(names) / 2)}
    references = _NEUTRAL_REFERENCES | _EAR_REFERENCES | shared
    return {
        name: (match[1].strip(" ."), match[2])
        if match and match[2] in references
        else (_fold(name), None)
        for name, match in matches.items()
    }


def match_names(names: Sequence[str], known: Sequence[str]) -> dict[str, str]:
    """Map the names that can be matched to their spelling in ``known``."""
    by_electrode = {own: name for name, (own, _) in split_names(known).items()}
    by_electrode |= {name.casefold(): name for name in known}
    electrodes = {name: own for name, (own, _) in split_names(names).items()}
    exact, matched = set(known), {}
    for name, electrode in electrodes.items():
        keys = [name.casefold(), electrode]
        if _SYNONYMS.get(electrode) not in (None, *electrodes.values()):
            # The modern name comes first where a montage has both.
            keys.insert(0 if electrode in _OLD_NAMES else 2, _SYNONYMS[electrode])
        if name in exact and electrode not in _OLD_NAMES:
            matched[name] = name
        elif key := next((key for key in keys if key in by_electrode), None):
            matched[name] = by_electrode[key]
    for target, count in Counter(matched.values()).items():
        if count > 1:
            both = " and ".join(repr(n) for n in matched if matched[n] == target)
            raise ValueError(
                f"The channels {both} both stand for {target}. Drop or rename one."
            )
    return matched


def other_types(names: Sequence[str]) -> dict[str, str]:
    """Return the true type of channels whose names say that they are no scalp EEG."""
    electrodes = {name: own for name, (own, _) in split_names(names).items()}
    patterns = dict(_OTHER_TYPES)
    # Where there is an A3 or M3, A1 and M1 are just the first of a numbered row.
    if not {"a3", "m3"} & set(electrodes.values()):
        patterns["misc"] += f"|{_MASTOIDS}"
    found = {}
    for name, electrode in electrodes.items():
        for kind, pattern in patterns.items():
            if re.fullmatch(pattern, electrode):
                found[name] = kind
                break
    return found


def bipolar_names(names: Sequence[str], known: Sequence[str]) -> list[str]:
    """Return the names that are the difference of two known electrodes."""
    folded = {name.casefold() for name in known} | set(_OLD_NAMES)
    parts = {n: _SUFFIX.fullmatch(own) for n, (own, _) in split_names(names).items()}
    return [
        name
        for name, match in parts.items()
        if match and {match[1], match[2]} <= folded
    ]
