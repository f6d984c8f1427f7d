"""Channel names as recorders write them, matched to a montage or to contacts."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import mne

_PREFIX = re.compile(
    r"(eeg|pol|[si]eeg|ecog|raw)[\s_:.-]+|eeg(?=[a-z])|\d-(?=[a-h]\d)", re.IGNORECASE
)
_SUFFIX = re.compile(r"(.+?)\s*[-_:/ (]\s*([a-z][a-z0-9+]*)\)?")
_NEUTRAL_REFERENCES = {
    *("ref", "ref1", "le", "ar", "av", "avg", "car", "cle", "lm", "org", "gnd")
}
_EAR_REFERENCES = {"a1", "a2", "m1", "m2", "a1a2", "a1+a2", "m1m2", "m1+m2", "a12"}
_EARS = {"a1": "m1", "a2": "m2"} | dict.fromkeys(
    ("a1a2", "a1+a2", "a12", "m1m2", "le", "lm"), "m1+m2"
)
# MNE numbers the channels that a file names twice, as in T8-P8-0.
_DERIVATION = re.compile(r"([a-z]+\d*h?)\.*\s*[-–−_:/ ]\s*([a-z]+\d*h?)\.*(?:-\d)?")
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_SYNONYMS = _OLD_NAMES | {new: old for old, new in _OLD_NAMES.items()}
_VERTEX = {"cz", "vref", "ref", "vertex", "vertex reference", "ref cz", "e1001"}
_NET_SIZES = (32, 64, 128, 256)
_SCALP_ONLY = re.compile(r"(n|fp|af|f|fc|c|cp|p|po|o|i)z")
_SHORT_NAME = re.compile(r"[a-z']{0,4} ?\d+[a-z]{0,2}|[a-z]{1,3}z")
_NUMBER_ONLY = re.compile(r"(?:e|eeg|ch|chan)? ?0*(\d+)")
_NUMBERED = re.compile(r"(.*?)(\d+)")
_TWO_CONTACTS = re.compile(r"(.*?\d+)\s*[-–−:/]\s*(.*?\d+)")
_ALONG_ONE_ELECTRODE = re.compile(r"((\D+)\d+)[_ ](\2\d+)")
_PRIMES = str.maketrans("’‘′´`", "'''''")

_OTHER_TYPES = {
    "eog": r".*eog.*|[vh]eo[lrul]?|eye.*",
    "ecg": r".*e[ck]g.*",
    "emg": r".*emg.*|chin.*|([lr]|left|right)?[ _-]?leg.*|tib.*",
    "stim": r"status|trig(ger)?.*|sti ?\d+|marker.*|events?",
    "misc": r"exg ?\d+|gsr\d?|erg\d|resp.*|plet.*|photic.*|s[ap]o2|aux.*|dc ?\d+"
    r"|snor.*|.*flow.*|thor.*|chest|abd.*|nasal.*|therm.*|puls.*|(body ?)?pos(ition)?"
    r"|ppg.*|hr|eda|accel.*|gyro.*|counter|interpolated|battery.*|time ?stamp.*"
    r"|([ce]q|pow|mot|pm)[_.].*|(.*[_.])?cq|(delta|theta|alpha|beta|gamma|hsi)_.*",
}
# An intracranial electrode may bear these names too: ACC1, LOC3, M1.
_OTHER_TYPES_ON_THE_SCALP = {"eog": r"[lr]oc|[lis]o[12]", "misc": r"acc.*|temp"}
_MASTOIDS = r"[am][12]|[lr](m|pa)|.*mast.*"


def _unprefixed(name: str) -> str:
    name = name.strip(" .\t")
    prefix = _PREFIX.match(name)
    return name[prefix.end() :] if prefix else name


def split_names(names: Sequence[str]) -> dict[str, tuple[str, str | None]]:
    """Return each name's electrode and reference, without case, padding or prefix.

    A suffix counts as a reference if it is a usual one or most channels share it, so
    that a bipolar name such as Fp1-F7 is not taken for Fp1.
    """
    folded = {name: _unprefixed(name).casefold() for name in names}
    matches = {name: _SUFFIX.fullmatch(folded[name]) for name in names}
    suffixes = Counter(match[2] for match in matches.values() if match)
    shared = {key for key, n in suffixes.items() if n > max(2, suffixes.total() / 2)}
    references = _NEUTRAL_REFERENCES | _EAR_REFERENCES | shared
    return {
        name: (match[1].strip(" ."), match[2])
        if match and match[2] in references
        else (folded[name], None)
        for name, match in matches.items()
    }


def _electrodes(names: Sequence[str]) -> dict[str, str]:
    return {name: own for name, (own, _) in split_names(names).items()}


def _in_rows(electrodes: Iterable[str]) -> set[str]:
    """Return those whose stem comes with three consecutive numbers."""
    numbered = {one: parts for one in electrodes if (parts := split_contact(one))}
    taken = set(numbered.values())
    stems = {stem for stem, n in taken if {(stem, n + 1), (stem, n + 2)} <= taken}
    return {one for one, (stem, _) in numbered.items() if stem in stems}


def has_scalp_names(names: Sequence[str]) -> bool:
    """Tell 10-20 names from numbered rows, such as nets and implants have."""
    electrodes = set(_electrodes(names).values())
    return any(map(_SCALP_ONLY.fullmatch, electrodes)) or not _in_rows(electrodes)


def electrode_like(names: Sequence[str]) -> list[str]:
    """Return the names that an electrode could have, unlike Snore or Battery."""
    electrodes = _electrodes(names)
    rows = _in_rows(electrodes.values())
    return [
        name
        for name, own in electrodes.items()
        if own in rows or _SHORT_NAME.fullmatch(own.split("-")[0].strip())
    ]


def match_names(names: Sequence[str], known: Sequence[str]) -> dict[str, str]:
    """Map the names of scalp channels that can be matched to their ``known`` spelling.

    Of C3 and C3-M2, only the first is matched.
    """
    known = list(known)
    by_electrode = {own: name for name, own in _electrodes(known).items()}
    by_electrode |= {name.casefold(): name for name in known}
    split, electrodes = split_names(names), _electrodes(names)
    present, exact = set(electrodes.values()), set(known)
    plain = {own for own, reference in split.values() if reference is None}
    on_scalp = has_scalp_names(known) or has_scalp_names(names)
    synonyms = _SYNONYMS if on_scalp else {}
    by_electrode = _net_aliases(electrodes.values(), by_electrode) | by_electrode
    matched = {}
    for name, electrode in electrodes.items():
        if split[name][1] and electrode in plain and name not in exact:
            continue
        keys = [name.casefold(), electrode]
        if synonyms.get(electrode) not in (None, *present):
            # The modern name comes first where a montage has both.
            keys.insert(0 if electrode in _OLD_NAMES else 2, synonyms[electrode])
        # No cap lists T2, T3 and T7 together, but a depth electrode named T does.
        if name in exact and (electrode not in _OLD_NAMES or "t2" in by_electrode):
            matched[name] = name
        elif key := next((key for key in keys if key in by_electrode), None):
            matched[name] = by_electrode[key]
    return _one_each(matched)


def _net_aliases(electrodes: Iterable[str], known: dict[str, str]) -> dict[str, str]:
    """Join E7, EEG 007 and 7, and the names of the vertex, if both sides are nets."""
    own, theirs = set(electrodes), set(known.values())
    numbers = {e: int(m[1]) for e in own if (m := _NUMBER_ONLY.fullmatch(e))}
    places = {
        int(m[1]): n for e, n in known.items() if (m := _NUMBER_ONLY.fullmatch(e))
    }
    if len(numbers) <= len(own) / 2 or len(places) <= len(theirs) / 2:
        return {}
    aliases = {e: places[n] for e, n in numbers.items() if n in places}
    last = max(n for n in places if n < 1000) if min(places) < 1000 else 0
    vertex = next((known[name] for name in sorted(_VERTEX) if name in known), None)
    if last - 1 in _NET_SIZES and vertex is None:
        vertex, last = places[last], last - 1
    if last in _NET_SIZES and vertex is not None:
        claims = [e for e, n in numbers.items() if n == last + 1]
        claims += sorted(own & _VERTEX)
        if claims and not any(claim in known for claim in claims):
            aliases[claims[0]] = vertex
    return aliases


def _one_each(matched: dict[str, str]) -> dict[str, str]:
    for target, count in Counter(matched.values()).items():
        if count > 1:
            both = " and ".join(repr(n) for n in matched if matched[n] == target)
            raise ValueError(
                f"The channels {both} both stand for {target}. Mark one as bad "
                "(bads=, or --bad), or rename it."
            )
    return matched


def biosemi_sockets(size: int) -> list[str]:
    """Return the labels of the first sockets of a BioSemi amplifier."""
    return [f"{'ABCDEFGH'[row // 32]}{row % 32 + 1}" for row in range(size)]


@cache
def biosemi_wiring(size: int) -> dict[str, str]:
    """Map sockets to the electrodes of the standard cap of 16, 32 or 64."""
    cap = mne.channels.make_standard_montage(f"biosemi{size}").ch_names
    return dict(zip(biosemi_sockets(size), cap, strict=True))


def biosemi_size(names: Sequence[str]) -> int | None:
    """Return the size of the BioSemi cap whose sockets the names are."""
    sockets = {e for e in _electrodes(names).values() if re.fullmatch(r"[a-h]\d+", e)}
    for size in (256, 160, 128, 64, 32, 16):
        labels = {label.casefold() for label in biosemi_sockets(size)}
        if sockets <= labels and len(sockets) > 0.85 * size:
            return size
    return None


def net_size(names: Sequence[str]) -> int | None:
    """Return the size, without the vertex, of the EGI net whose names these are."""
    electrodes = _electrodes(electrode_like(names)).values()
    numbers = [int(e[1:]) for e in electrodes if re.fullmatch(r"e\d{1,3}", e)]
    if len(numbers) <= len(electrodes) / 2:
        return None
    if len(numbers) == max(numbers) == 124:  # infants' nets lack the face
        return 128
    return next((size for size in _NET_SIZES if max(numbers) - size in (0, 1)), None)


def respell(names: Sequence[str], known: Sequence[str]) -> list[str]:
    """Return each name as ``known`` spells it, or unchanged if it is not there."""
    if set(names) <= set(known):
        return list(names)
    own, theirs = _by_socket(names), _by_socket(known)
    if own and theirs:
        own, theirs = {}, {}
    spellings = {theirs.get(name, name): name for name in known}
    matched = match_names([own.get(name, name) for name in names], list(spellings))
    return [spellings.get(matched.get(own.get(n, n), ""), n) for n in names]


def joined_names(theirs: Sequence[str], own: Sequence[str]) -> list[str]:
    """Respell the names of an ICA or a projector that was made before ours were.

    One that is the same on both sides stays, and no other is taken for it.
    """
    same = set(theirs) & set(own)
    if same in (set(theirs), set(own)):
        return list(theirs)
    spelt = zip(theirs, respell(theirs, own), strict=True)
    return [old if old in same or new in same else new for old, new in spelt]


def _by_socket(names: Sequence[str]) -> dict[str, str]:
    """Map names to 10-20 electrodes, if they are the sockets of a small cap."""
    size = biosemi_size(names)
    if size is None or size > 64:
        return {}
    wiring = biosemi_wiring(size)
    return {n: wiring[s] for n, s in match_names(names, list(wiring)).items()}


def other_types(names: Sequence[str]) -> dict[str, str]:
    """Return the true type of channels whose names say that they are no scalp EEG."""
    electrodes = _electrodes(names)
    present = set(electrodes.values())
    patterns = list(_OTHER_TYPES.items())
    rows = set() if has_scalp_names(names) else _in_rows(present)
    doubtful = list(_OTHER_TYPES_ON_THE_SCALP.items())
    # Where there is an A3, M3 or E3, these are just the first of a numbered row.
    if not {"a3", "m3"} & present:
        doubtful.append(("misc", _MASTOIDS))
    if not any(re.fullmatch(r"e([3-9]|\d\d+)", one) for one in present):
        doubtful.append(("eog", r"e[12]"))
    found = {}
    for name, electrode in electrodes.items():
        for kind, pattern in patterns + doubtful * (electrode not in rows):
            if re.fullmatch(pattern, electrode):
                found[name] = kind
                break
    return found


def bipolar_names(names: Sequence[str], known: Sequence[str]) -> list[str]:
    """Return the names that are the difference of two known electrodes."""
    folded = {name.casefold() for name in known} | set(_OLD_NAMES)
    parts = {n: _SUFFIX.fullmatch(own) for n, own in _electrodes(names).items()}
    return [n for n, match in parts.items() if match and {match[1], match[2]} <= folded]


def is_ear(name: str) -> bool:
    """Tell whether an electrode is on an ear or a mastoid."""
    return name.casefold() in _EAR_REFERENCES


def derivations(
    names: Sequence[str], stated: Mapping[str, str]
) -> dict[str, tuple[str, str]]:
    """Return each scalp channel's electrode and reference, which is "" if unknown.

    Both are in lower case and one spelling. A ``stated`` reference counts unless the
    name shows a particular one.
    """
    found, spellings = {}, _OLD_NAMES | _EARS
    for name, (own, other) in split_names(names).items():
        pair = _DERIVATION.fullmatch(own) if other is None else None
        if pair and all(map(_SHORT_NAME.fullmatch, pair.groups())):
            own, other = pair.groups()
        elif other is None or other in _NEUTRAL_REFERENCES:
            other = _unprefixed(stated.get(name, "")).casefold() or other or ""
        found[name] = (spellings.get(own, own), spellings.get(other, other))
    return found


def split_contact(name: str) -> tuple[str, int] | None:
    """Return the electrode and the number of a contact such as ``LA3``."""
    match = _NUMBERED.fullmatch(name.strip())
    return (match[1], int(match[2])) if match else None


def _bare_contact(name: str) -> str:
    bare = _unprefixed(name)
    if not re.match(r"\D", bare):  # in "POL 3", POL is the electrode
        bare = name.strip()
    match = _SUFFIX.fullmatch(bare.lower())
    if match and match[2] in _NEUTRAL_REFERENCES:
        return bare[: match.end(1)]
    return bare


def contact_key(name: str) -> str:
    """Spell a contact without prefix, reference, case, spacing or leading zeros."""
    plain = _bare_contact(name).casefold().translate(_PRIMES)
    plain = re.sub(r"(?<=\D)[\s_.-]+|[\s_.-]+(?=\D)", "", plain)
    return re.sub(r"(?<!\d)0+(?=\d)", "", plain)


def contacts_of(names: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Return each channel's contact, or the two of ``LA1-LA2`` and ``LA1-2``."""
    bare = {name: _bare_contact(name) for name in names}
    found = {
        name: _TWO_CONTACTS.fullmatch(text) or _ALONG_ONE_ELECTRODE.fullmatch(text)
        for name, text in bare.items()
    }
    split = {name: (m[1], m.groups()[-1]) for name, m in found.items() if m}
    firsts = Counter(contact_key(first) for first, _ in split.values())
    seconds = Counter(contact_key(second) for _, second in split.values())
    contacts: dict[str, tuple[str, ...]] = {name: (bare[name],) for name in names}
    for name, (first, second) in split.items():
        if firsts[contact_key(first)] > 2:  # G1-1, G1-2 and G1-3 are a row of G1
            continue
        if second.isdigit():
            second = first.rstrip("0123456789") + second
        elif seconds[contact_key(second)] > max(2, len(split) / 2):
            contacts[name] = (first,)  # a contact that serves as the common reference
            continue
        contacts[name] = (first, _bare_contact(second))
    for name, (_, reference) in split_names(names).items():
        match = _SUFFIX.fullmatch(bare[name].lower())
        if name not in split and reference and match and match[1][-1].isdigit():
            contacts[name] = (bare[name][: match.end(1)],)
    return contacts


def match_contacts(names: Sequence[str], known: Sequence[str]) -> dict[str, str]:
    """Map contacts to their ``known`` spelling. No scalp alias applies to them."""
    counts = Counter(map(contact_key, known))
    by_key = {key: n for n in known if counts[key := contact_key(n)] == 1}
    exact = set(known)
    found = {n: n if n in exact else by_key.get(contact_key(n)) for n in names}
    return {name: match for name, match in found.items() if match is not None}
