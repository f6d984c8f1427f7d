"""The script that gives the scalp page's numbers, through public names alone."""

from typing import Any

from mne_zerolag.surrogates._registry import NULLS

from .._script import Code, call, literal, script
from .._session import Session, head_code, model_code
from ._analysis import BOOTSTRAP_SEED, N_RESAMPLES, Analysis, spectra_in
from ._model import ALPHA, ScalpModel

_CELLS = """\
table = table[["ch1", "ch2", "distance_mm"]]
cells = tuple([names.index(name) for name in table[end]] for end in ("ch1", "ch2"))"""
_FROM_SPECTRA = """\
coherency = con.band_coherency({"band": band})[..., 0]
labels = con.classify_phase({"band": band}, tolerance_rad=tolerance)[..., 0]"""
_FROM_TEST = """\
order = [test.ch_names.index(name) for name in names]
chosen = (*np.ix_(order, order), list(test.bands).index({band}))
coherency = test.coherency[chosen]
labels = test.classify_phase(tolerance_rad=tolerance)[chosen]"""
_COHERENCY = """\
table = table.assign(
    synchrony=labels[cells],
    real=coherency[cells].real,
    coherence=np.abs(coherency[cells]),
    phase_rad=np.angle(coherency[cells]),
)"""
_TEST_COLUMNS = """\
tested = table[table["ch1"].isin(test.ch_names) & table["ch2"].isin(test.ch_names)]
tested = test.to_data_frame(pairs=tested)
columns = ["ch1", "ch2", "observed", "expected", "excess", "p_value", "p_corrected"]
tested = tested.loc[tested["band"] == {band}, columns]
table = table.merge(tested, how="left", on=["ch1", "ch2"])"""


def scalp_script(session: Session, model: ScalpModel) -> str:
    """Return Python that ends with the table, the maps' values and the pair's."""
    analysis = model.state.analysis
    if analysis.ready is not None:
        lines = [
            *session.preparing_code(analysis.ready),
            "inst = prepared.inst",
            call("options = dict", **analysis.spectral_options()),
            "con = zl.compute_zerolag(inst, **options)",
            "info = con.info",
            *_test(model),
        ]
    else:
        lines = _saved(session, model) + head_code(
            analysis.head, analysis.setup, "info"
        )
    lines += ["", "# The selection", *_selection(model)]
    lines += ["", "# The table and the distance plot", *_table(model)]
    lines += ["", "# The maps: one value for each of names", *_maps(model)]
    if model.pair is not None and analysis.connectivity is not None:
        lines += ["", "# The pair", *_pair(analysis)]
    lines += ["", "print(table.to_string(max_rows=60))"]
    replaces = any("dataclasses.replace(" in line for line in lines)
    return script(lines, ["import dataclasses"] * replaces)


def _saved(session: Session, model: ScalpModel) -> list[str]:
    analysis, document = model.state.analysis, session.document
    content, reference = document.content, analysis.spectra.reference
    spectra, setup = spectra_in(content), analysis.setup
    lines = [document.load_code("result")]
    if spectra is None:
        return [*lines, "test = result", "info = test.info"]
    source = "result" if spectra is content else "result.connectivity"
    if setup.condition is not None:
        source += f"[{literal(setup.condition)}]"
    if reference != spectra.reference:
        source += f".with_reference({literal(reference)})"
    if analysis.epochs is None:
        lines.append(f"con = {source}")
    else:
        lines += [f"epochs = {source}", "con = epochs.average()"]
    return [*lines, "info = con.info", *["test = result.test"] * bool(model.tested)]


def _test(model: ScalpModel) -> list[str]:
    if (tested := model.tested) is None:
        return []
    test, options, ready = tested.test, tested.options, model.state.analysis.ready
    assert ready is not None
    asked = {"method": options["method"], "reference": test.reference}
    if test.bands == ready.prepared.bands and NULLS[test.method].is_calibrated:
        return [model_code(options), call("test = model.test_channels", **asked)]
    in_bands = Code(f"dataclasses.replace(prepared, bands={literal(test.bands)})")
    return [call("test = zl.surrogate_test", in_bands, Code("head"), **options | asked)]


def _selection(model: ScalpModel) -> list[str]:
    state = model.state
    values: dict[str, Any] = {
        "band": state.band,
        "tolerance": Code(call("np.radians", state.tolerance)),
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
        from_test = _FROM_TEST.format(band=literal(model.tested_band))
        lines += [from_test if model.band_mask is None else _FROM_SPECTRA, _COHERENCY]
    if state.analysis.cap.mended.any():
        log = "result.cleaning" if state.analysis.ready is None else "prepared.log"
        lines.append(
            f'table["mended"] = table[["ch1", "ch2"]].isin(list({log}.mended_channels))'
            ".any(axis=1)"
        )
    if "leadfield" in known:
        reference = state.analysis.spectra.reference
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
        if state.analysis.ready is not None:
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
    if analysis.ready is not None:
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
