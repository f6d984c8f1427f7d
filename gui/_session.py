"""The choices that all pages share, and the recording's one model. No Qt.

A page notes the ``Setup`` of whatever it computes. If the session's differs from that,
the page is out of date, and says so.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import mne

from mne_zerolag.fitting._fitted_model import FittedModel, ModelOptions, make_sampling
from mne_zerolag.head._make import make_head_model
from mne_zerolag.head._model import HeadModel
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.preparation._prepared import Prepared, prepare
from mne_zerolag.sensors._channels import channel_types, pick_info, pick_names
from mne_zerolag.sensors._findings import Finding, fault_name
from mne_zerolag.spectral._bands import check_bands
from mne_zerolag.spectral._conditions import (
    OTHER_CONDITION,
    list_conditions,
    list_events,
    select_condition,
)
from mne_zerolag.spectral._segments import Recording
from mne_zerolag.studies._read import read_zerolag
from mne_zerolag.utils._logging import warn, warning_listener

from ._document import Document, is_recording
from ._script import Code, call, literal

_SCALP_TYPES = ("eeg", "csd")
_DATA_TYPES = ("seeg", "ecog", "dbs", *_SCALP_TYPES)
_RAW_CONDITION = """\
spans = inst.annotations[inst.annotations.description == {name}]
starts = np.r_[inst.first_time, np.maximum.accumulate(spans.onset + spans.duration)]
lengths = np.r_[spans.onset, inst.first_time + inst.duration] - starts
gaps = lengths > 0.5 / inst.info["sfreq"]
inst = inst.copy()
inst.annotations.append(starts[gaps], lengths[gaps], {other})"""


class Span(NamedTuple):
    """One annotation, in the time of ``raw.annotations``."""

    onset: float
    duration: float
    description: str
    ch_names: tuple[str, ...] = ()


def _choice(default: Any, label: str) -> Any:
    return field(default=default, metadata={"label": label})


@dataclass(frozen=True)
class Setup:
    """What is done to the recording before any page analyses it.

    ``added`` are the user's new annotations. ``removed`` counts the annotations of a
    Raw, or the epochs of Epochs, that the user took out. ``window`` and
    ``remove_evoked`` apply with ``events`` alone, and ``duration`` without them.
    """

    bads: tuple[str, ...] = _choice((), "bad channels")
    added: tuple[Span, ...] = _choice((), "marked spans")
    removed: tuple[int, ...] = _choice((), "marked spans")
    mend: bool = _choice(True, "mending")
    condition: str | None = _choice(None, "condition")
    events: tuple[str, ...] = _choice((), "events")
    window: tuple[float, float] = _choice((0.0, 1.0), "window")
    remove_evoked: bool = _choice(False, "evoked response")
    duration: float = _choice(1.0, "epoch length")
    head_path: Path | None = _choice(None, "head")
    bands: dict[str, tuple[float, float]] | None = _choice(None, "bands")
    keep_lines: tuple[float, ...] = _choice((), "kept lines")

    def differences(self, other: "Setup") -> list[str]:
        """Name the choices in which another differs."""
        labels = (
            one.metadata["label"]
            for one in fields(self)
            if getattr(self, one.name) != getattr(other, one.name)
        )
        return list(dict.fromkeys(labels))

    def notes(self) -> list[str]:
        """Say what the user chose that a saved result would not tell otherwise."""
        said = {
            f"Condition: {self.condition}.": self.condition is not None,
            f"Left out as bad: {', '.join(self.bads)}.": self.bads,
            f"Annotations added in the viewer: {len(self.added)}.": self.added,
            f"Annotations or epochs removed in the viewer: {len(self.removed)}.": (
                self.removed
            ),
        }
        return [text for text, applies in said.items() if applies]

    def whole(self) -> "Setup":
        """Return these choices without that of a condition or of events."""
        return replace(self, condition=None, events=(), **_WITHOUT_EVENTS)


_WITHOUT_EVENTS: dict[str, Any] = {"window": Setup.window, "remove_evoked": False}


@dataclass(frozen=True, eq=False)
class Ready:
    """A prepared recording, the head that it was checked with, and its choices."""

    setup: Setup
    prepared: Prepared
    head: HeadModel | None
    warnings: list[str]


class Session:
    """A document and the user's choices. Listeners hear of each change."""

    def __init__(self, document: Document, **choices: Any) -> None:
        self.document, content = document, document.content
        bads = tuple(content.info["bads"]) if is_recording(content) else ()
        self.setup = Setup(bads=tuple(sorted(bads)))
        #: The options that follow the user from page to page, so that one model serves.
        self.options: dict[str, Any] = {"n_surrogates": 199, "rng": 0}
        self.options["atlas"] = choices.pop("atlas", None)
        self.listeners: list[Callable[[], None]] = []
        #: A few words on each channel that was warned of, or mended.
        self.remarks: dict[str, str] = {}
        self._ready: Ready | None = None
        self._model: tuple[object, FittedModel] | None = None
        self._parts: tuple[object, list[str], dict[str, int]] = (None, [], {})
        self.set(**choices)

    def set(self, **changes: Any) -> None:
        """Change choices. The order of channels and of marks makes no difference."""
        for name in {"bads", "added", "removed"} & set(changes):
            changes[name] = tuple(sorted(set(changes[name])))
        for name in {"events", "window", "keep_lines"} & set(changes):
            changes[name] = tuple(changes[name])
        if changes.get("bands") is not None:
            changes["bands"] = check_bands(changes["bands"])
        before, setup = self.setup, replace(self.setup, **changes)
        self.setup = setup if setup.events else replace(setup, **_WITHOUT_EVENTS)
        for listener in self.listeners if self.setup != before else ():
            listener()

    def note_checks(self, findings: Sequence[Finding], log: CleaningLog | None) -> None:
        """Keep what the latest checks said of single channels, and what was mended."""
        said = {name: [f"mended: {why}"] for name, why in mended_in(log).items()}
        for finding in findings:
            for name in finding.channels if finding.severity == "warning" else ():
                said.setdefault(name, []).insert(0, f"⚠ {fault_name(finding.check)}")
        self.remarks = {name: ", ".join(dict.fromkeys(said[name])) for name in said}

    def parts(self) -> tuple[list[str], dict[str, int]]:
        """Return the conditions, and the counts of the events that come again."""
        marks, content = (self.setup.added, self.setup.removed), self.document.content
        if marks != self._parts[0]:  # finding events can mean reading a whole channel
            conditions, events = list(getattr(content, "event_id", ())), {}
            if is_recording(content):
                content = self.marked(self.setup.whole())
                conditions = list_conditions(content)
            if isinstance(content, mne.io.BaseRaw):
                events = {k: n for k, n in list_events(content).items() if n > 1}
            elif len(conditions) == 1:
                conditions = []
            self._parts = marks, conditions, events
        return self._parts[1:]

    def marked(self, setup: Setup) -> Recording:
        """Return the recording with the user's marks and condition, not yet mended."""
        inst = self.document.content
        if setup.added or setup.removed or set(setup.bads) != set(inst.info["bads"]):
            inst = inst.copy()
            inst.info["bads"] = list(setup.bads)
            if isinstance(inst, mne.BaseEpochs):
                inst.drop(list(setup.removed), verbose="error")
            else:
                inst.annotations.delete(list(setup.removed))
                for *span, names in setup.added:
                    inst.annotations.append(*span, ch_names=[names])
        if setup.condition is not None:
            inst = select_condition(inst, setup.condition)
        return inst

    def ready(self, setup: Setup) -> Ready:
        """Prepare the recording, unless the last call did. For the worker's thread."""
        if self._ready is None or self._ready.setup != setup:
            self._model = None
            inst, warnings = self.marked(setup), list[str]()
            with warning_listener(warnings.append):
                head = None if setup.head_path is None else head_for(inst, setup)
                prepared = prepare(inst, head, **_preparing_options(inst.info, setup))
                # Preparing can turn bipolar channels into their electrodes.
                head = head or make_head(prepared.segments.info, None)
            self._ready = Ready(setup, prepared, head, warnings)
        for message in self._ready.warnings:
            warn(message)
        return self._ready

    def model(self, ready: Ready, options: Mapping[str, Any]) -> FittedModel:
        """Return the model that every page asks. It fits at the first question."""
        key = ready, options["n_surrogates"], options["rng"]
        if self._model is None or self._model[0] != key:
            self._model = key, new_model(ready.prepared, ready.head, options)
        return self._model[1]

    def marking_code(self, setup: Setup) -> list[str]:
        """Return the lines of a script that put ``marked`` in ``inst``."""
        inst, edits = self.document.content, []
        is_epochs = isinstance(inst, mne.BaseEpochs)
        if set(setup.bads) != set(inst.info["bads"]):
            edits.append(f'inst.info["bads"] = {literal(list(setup.bads))}')
        if setup.removed:
            remove = "inst.drop" if is_epochs else "inst.annotations.delete"
            edits.append(call(remove, list(setup.removed)))
        for *span, names in setup.added:
            edits.append(call("inst.annotations.append", *span, ch_names=[names]))
        lines = [self.document.load_code("inst")]
        lines += ["inst = inst.copy()", *edits] if edits else []
        if setup.condition is not None and is_epochs:
            lines.append(f"inst = inst[{literal(setup.condition)}]")
        elif setup.condition is not None:
            name, other = literal(setup.condition), literal(OTHER_CONDITION)
            lines.append(_RAW_CONDITION.format(name=name, other=other))
        return lines

    def preparing_code(self, ready: Ready) -> list[str]:
        """Return the lines of a script that give ``head`` and ``prepared``."""
        options = _preparing_options(self.document.content.info, ready.setup)
        lines, start = self.marking_code(ready.setup), "prepared = zl.prepare"
        if ready.setup.head_path is None:
            lines.append(call(start, Code("inst"), **options))
            return lines + head_code(ready.head, ready.setup, "prepared.inst.info")
        lines += head_code(ready.head, ready.setup, "inst.info")
        return [*lines, call(start, Code("inst"), Code("head"), **options)]

    def fitting_code(self, ready: Ready, options: Mapping[str, Any]) -> list[str]:
        """Return the lines of a script that give ``model``."""
        return [*self.preparing_code(ready), model_code(options)]

    def calling_code(
        self, ready: Ready, function: str, *args: Any, **options: Any
    ) -> list[str]:
        """Return the lines that do ``function(prepared, *args, head, **options)``."""
        line = call(function, Code("prepared"), *args, Code("head"), **options)
        return [*self.preparing_code(ready), line]


def new_model(
    prepared: Prepared, head: HeadModel | None, options: Mapping[str, Any]
) -> FittedModel:
    """Return a model, not yet fitted, with a page's surrogates and seed."""
    sampling = make_sampling(options["n_surrogates"], options["rng"], None)
    return FittedModel(prepared, head, sampling, ModelOptions())


def model_code(options: Mapping[str, Any]) -> str:
    """Return the line of a script that does what ``new_model`` did."""
    given, seed = (Code("prepared"), Code("head")), options["rng"]
    own = {"n_surrogates": options["n_surrogates"], "rng": seed, "head_rng": seed}
    return call("model = zl.fit_model", *given, **own)


def mended_in(log: CleaningLog | None) -> dict[str, str]:
    """Return why each mended channel was mended."""
    return {} if log is None else log.mended_channels


def band_options(setup: Setup) -> dict[str, Any]:
    """Return the keywords of the user's own bands and lines, if there are any."""
    given = {"bands": setup.bands, "keep_lines": list(setup.keep_lines)}
    return {key: value for key, value in given.items() if value}


def event_options(setup: Setup) -> dict[str, Any]:
    """Return the keywords that cut epochs at events; none if no event is chosen."""
    options = {"window": setup.window, "remove_evoked": setup.remove_evoked}
    return {"events": list(setup.events), **options} if setup.events else {}


def data_types(info: mne.Info) -> list[str]:
    """Return the types to analyse: all intracranial ones, or else one of the scalp."""
    present = info.get_channel_types(unique=True)
    kinds = [kind for kind in _DATA_TYPES if kind in present]
    if not kinds:
        raise ValueError(
            f"The viewer needs EEG channels, and there are only {', '.join(present)}. "
            "Set the types with set_channel_types, or analyse MEG in Python."
        )
    return [kind for kind in kinds if kind not in _SCALP_TYPES] or kinds[:1]


def data_names(info: mne.Info) -> list[str]:
    """Return the channels to analyse, good and bad."""
    wanted = data_types(info)
    return [name for name, kind in channel_types(info).items() if kind in wanted]


def head_for(inst: Recording, setup: Setup) -> HeadModel | None:
    """Return the chosen head for a recording's good channels, if they are EEG."""
    info = pick_info(inst.info, pick_names(inst.info, data_types(inst.info)))
    return make_head(info, setup.head_path)


def make_head(info: mne.Info, path: Path | None) -> HeadModel | None:
    """Return the template or a file's head for these channels, if they are EEG."""
    if set(info.get_channel_types()) != {"eeg"}:
        return None
    if path is None or not _is_saved_head(path):
        return make_head_model(info, path).pick(info.ch_names)
    head = read_zerolag(path)
    if not isinstance(head, HeadModel):
        raise TypeError(
            f"{path.name} holds a {type(head).__name__}. Choose a saved HeadModel or "
            "a forward solution."
        )
    return head.pick(info.ch_names)


def head_code(head: HeadModel | None, setup: Setup, info: str) -> list[str]:
    """Return the lines of a script that do what ``make_head`` did."""
    path = setup.head_path
    if head is None:
        return ["head = None"]
    if path is None:
        return [call("head = zl.make_head_model", Code(info))]
    if _is_saved_head(path):
        made = call("head = zl.read_zerolag", path)
    else:
        made = call("head = zl.make_head_model", Code(info), path)
    return [made, f"head = head.pick({literal(head.ch_names)})"]


def _is_saved_head(path: Path) -> bool:
    return path.name.endswith(".h5") and not path.name.endswith("fwd.h5")


def _preparing_options(info: mne.Info, setup: Setup) -> dict[str, Any]:
    options = {"picks": data_types(info)[0], "duration": setup.duration}
    return options | {"mend": setup.mend} | band_options(setup) | event_options(setup)
