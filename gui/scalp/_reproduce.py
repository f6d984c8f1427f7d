"""The script that gives the scalp page's numbers, through public names alone."""

from typing import Any

import mne

from mne_zerolag.spectral._conditions import OTHER_CONDITION
from mne_zerolag.spectral._segments import Recording

from .._document import Document, is_recording
from .._script import Code, call, literal, script
from ._analysis import (
    BOOTSTRAP_SEED,
    N_RESAMPLES,
    Analysis,
    Setup,
    is_saved_head,
    null_options,
    spectra_in,
)
from ._model import ALPHA, ScalpModel

_RAW_CONDITION = """\
spans = inst.annotations[inst.annotations.description == {name}]
starts = np.r_[inst.first_time, np.maximum.accumulate(spans.onset + spans.duration)]
lengths = np.r_[spans.onset, inst.first_time + inst.duration] - starts
gaps = lengths > 0.5 / inst.info["sfreq"]
inst = inst.copy()
inst.annotations.append(starts[gaps], lengths[gaps], {other})"""
_CELLS = """\
table = table[["ch1", "ch2", "distance_mm"]]
cells = tuple([names.index(name) for name in table[end]] for end in ("ch1", "ch2"))"""
_COHERENCY = """\
coherency = con.band_coherency({"band": band})[..., 0]
phase = np.angle(coherency[cells])
near = [np.abs(phase) < threshold, np.pi - np.abs(phase) < threshold]
table = table.assign(
    synchrony=np.select(near, ["in-phase", "antiphase"], "lagged"),
    real=coherency[cells].real,
    coherence=np.abs(coherency[cells]),
    phase_rad=phase,
)"""
_TEST_COLUMNS = """\
tested = table[table["ch1"].isin(test.ch_names) & table["ch2"].isin(test.ch_names)]
tested = test.to_data_frame(pairs=tested).drop(columns="distance_mm")
tested = tested[tested.pop("band") == {band}]
table = table.merge(tested, how="left", on=["ch1", "ch2"])"""


def scalp_script(document: Document, model: ScalpModel) -> str:
    """Return Python that ends with the table, the maps' values and the pair's."""
    analysis = model.state.analysis
    if is_recording(document.content):
        lines = [*_recording(document, analysis), *_head(analysis), *_test(model)]
    else:
        lines = [*_saved(document, model), *_head(analysis)]
    lines += ["", "# The selection", *_selection(model)]
    lines += ["", "# The table and the distance plot", *_table(model)]
    lines += ["", "# The maps: one value for each of names", *_maps(model)]
    if model.pair is not None and analysis.connectivity is not None:
        lines += ["", "# The pair", *_pair(analysis)]
    lines += ["", "print(table.to_string(max_rows=60))"]
    return script(lines)


def preparation(inst: Recording, setup: Setup) -> list[str]:
    """Return the lines that do to ``inst`` what ``prepare`` does."""
    lines = []
    if setup.condition is not None and isinstance(inst, mne.BaseEpochs):
        lines.append(f"inst = inst[{literal(setup.condition)}]")
    elif setup.condition is not None:
        names = {"name": literal(setup.condition), "other": literal(OTHER_CONDITION)}
        lines.append(_RAW_CONDITION.format(**names))
    if set(setup.bads) != set(inst.info["bads"]):
        lines.append("inst = inst.copy()")
        lines.append(f'inst.info["bads"] = {literal(list(setup.bads))}')
    return lines


def _recording(document: Document, analysis: Analysis) -> list[str]:
    return [
        document.load_code("inst"),
        *preparation(document.content, analysis.setup),
        call("options = dict", **analysis.spectral_options()),
        "con = zl.compute_zerolag(inst, **options)",
        "info = con.info",
    ]


def _saved(document: Document, model: ScalpModel) -> list[str]:
    analysis, content = model.state.analysis, document.content
    spectra, setup = spectra_in(content), analysis.setup
    lines = [document.load_code("result")]
    if spectra is None:
        return [*lines, "test = result", "info = test.info"]
    source = "result" if spectra is content else "result.connectivity"
    if setup.condition is not None:
        source += f"[{literal(setup.condition)}]"
    if setup.reference != spectra.reference:
        source += f".with_reference({literal(setup.reference)})"
    if analysis.epochs is None:
        lines.append(f"con = {source}")
    else:
        lines += [f"epochs = {source}", "con = epochs.average()"]
    return [*lines, "info = con.info", *["test = result.test"] * bool(model.tested)]


def _head(analysis: Analysis) -> list[str]:
    path = analysis.setup.head_path
    if analysis.head is None:
        return ["head = None"]
    if path is None:
        return ["head = zl.make_head_model(info)"]
    if is_saved_head(path):
        return [call("head = zl.read_zerolag", path) + ".pick(info.ch_names)"]
    return [call("head = zl.make_head_model", Code("info"), path)]


def _test(model: ScalpModel) -> list[str]:
    if model.tested is None:
        return []
    test = model.tested.test
    options = null_options(model.tested.analysis, test.method, test.bands)
    options |= {"n_surrogates": test.settings["n_surrogates"]}
    options |= {"rng": test.settings["seed"]}
    return [call("test = zl.surrogate_test", Code("inst"), Code("head"), **options)]


def _selection(model: ScalpModel) -> list[str]:
    state = model.state
    values: dict[str, Any] = {
        "band": state.band,
        "threshold": state.threshold,
        "probe": state.probe,
        "partner": state.partner,
    }
    lines = [f"{name} = {literal(value)}" for name, value in values.items()]
    return [*lines, "names = list(info.ch_names)"]


def _table(model: ScalpModel) -> list[str]:
    state, known = model.state, model.matrices
    kinds = {"angle": state.angle, "significant": "all", "probe": "all"}
    kind = kinds.get(state.pair_set, state.pair_set)
    lines = [call("table = zl.make_pairs", Code("info"), kind)]
    if state.pair_set == "probe":
        lines += [
            'table = table[(table["ch1"] == probe) | (table["ch2"] == probe)]',
            'others = table["ch2"].where(table["ch1"] == probe, table["ch1"])',
            "table = table.assign(ch1=probe, ch2=others)",
        ]
    lines.append(_CELLS)
    if "real" in known:
        lines.append(_COHERENCY)
    if "leadfield" in known:
        reference = state.analysis.setup.reference
        lines.append(call("leadfield = head.leadfield_correlation", reference))
        lines.append('table["leadfield"] = leadfield[cells]')
    if "excess" in known:
        lines.append(_TEST_COLUMNS.format(band=literal(model.tested_band)))
    if state.pair_set == "significant":
        rows = f'table["p_corrected"] <= {ALPHA}' if "excess" in known else ":0"
        lines.append(f"table = table[{rows}]")
    return lines


def _maps(model: ScalpModel) -> list[str]:
    state, known = model.state, model.matrices
    lines = ["row = names.index(probe)", "maps = {}"]
    if state.measure == "index":
        if state.analysis.inst is not None:
            lines.append("epochs = zl.compute_zerolag(inst, average=False, **options)")
        lines.append('maps["recorded"] = epochs.zero_lag_index(probe, band)')
    elif "real" in known:
        part = "np.angle" if state.measure == "phase" else "np.real"
        lines.append(f'maps["recorded"] = {part}(coherency[row])')
    if "leadfield" in known:
        lines.append('maps["leadfield"] = leadfield[row]')
    if model.tested and "excess" in known and state.probe in model.tested.test.ch_names:
        lines += [
            f"place = list(test.bands).index({literal(model.tested_band)})",
            "test_row = test.ch_names.index(probe)",
            'for name in ("observed", "expected", "excess", "p_corrected"):',
            "    maps[name] = getattr(test, name)[test_row, :, place]",
        ]
    return lines


def _pair(analysis: Analysis) -> list[str]:
    lines = ["pair = [(probe, partner)]", "spectrum = con.to_data_frame(pairs=pair)"]
    if analysis.inst is not None:
        lines += [
            'picked = options | {"picks": [probe, partner]}',
            "epochs = zl.compute_zerolag(inst, average=False, **picked)",
        ]
    elif analysis.epochs is None:
        return lines
    if analysis.connectivity is None or analysis.connectivity.nave < 2:
        return lines
    return [
        *lines,
        call("bootstrap = epochs.bootstrap", N_RESAMPLES, rng=BOOTSTRAP_SEED),
        'coherence_interval = bootstrap.interval("coherence", pair)[:, 0]',
        'phase_interval = bootstrap.interval("phase", pair)[:, 0]',
    ]
