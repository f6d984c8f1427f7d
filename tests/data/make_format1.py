"""Add a small simulated file for each result class that has none yet.

Files that exist are never made again: they stand for what users have stored.
"""

import json
import tempfile
import warnings
from pathlib import Path

import mne
import numpy as np
import pandas as pd

import mne_zerolag as zl

FOLDER = Path(__file__).parent / "format1"
NAMES = ["Fp1", "Fp2", "Fz", "C3", "C4", "Pz", "O1", "O2"]
BANDS = {"alpha": (8, 13)}
QUICK = {"bands": BANDS, "n_surrogates": 19, "rng": 0}


def fingerprint(result):
    """Reduce a result's public arrays and its table to shapes and weighted sums."""
    values = {k: v for k, v in vars(result).items() if not k.startswith("_")}
    if hasattr(result, "to_data_frame"):
        values |= {
            f"table.{k}": v.to_numpy() for k, v in result.to_data_frame().items()
        }
    return {
        name: [
            *value.shape,
            float(np.nansum(np.abs(value.ravel()) * np.arange(1, value.size + 1))),
        ]
        for name, value in values.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "biufc"
    } | {name: value for name, value in values.items() if isinstance(value, str | int)}


def small_forward(info):
    template = zl.make_head_model(info)
    centre = template.source_positions.mean(axis=0)
    points = centre + 0.6 * (template.source_positions[::70] - centre)
    space = mne.setup_volume_source_space(
        pos={"rr": points, "nn": template.source_normals[::70]}
    )
    return mne.make_forward_solution(
        info, None, space, mne.make_sphere_model(centre, 0.095)
    )


def intracranial():
    names = [f"{side}T{number}" for side in "LR" for number in (1, 2)]
    x = [-0.055, -0.06, 0.055, 0.06]
    table = pd.DataFrame(
        {"name": names, "x": x, "y": -0.02, "z": 0.0, "region": "temporal"}
    )
    data = 1e-5 * np.random.default_rng(0).standard_normal((4, 1000))
    data[3] -= 2 * data[1]
    raw = mne.io.RawArray(data, mne.create_info(names, 100.0, "seeg"))
    return zl.compute_offset_pli(raw, fmax=10), zl.analyze_ieeg(
        raw, electrodes=table, rng=0
    )


def couplings():
    hands = [(-0.037, -0.015, 0.065), (0.037, -0.015, 0.065)]
    pair = zl.Coupling(sources=hands, strength=0.5)
    raws = [
        zl.simulate_recording("10-20", duration=40, couplings=[pair], rng=seed)[0]
        for seed in range(3)
    ]
    named = [zl.region_coupling(raw, [hands], **QUICK) for raw in raws]
    yield from (zl.find_couplings(raws[0], **QUICK), named[0], zl.group_test(named))
    yield zl.compute_connectome(raws[0], bands=BANDS, n_heads=8)
    blocks = mne.Annotations(5 * np.arange(8), 5, ["a", "b"] * 4)
    yield zl.compare_conditions(raws[0].set_annotations(blocks), ["a", "b"], **QUICK)


def regression():
    raws = (zl.simulate_recording("10-20", duration=20, rng=k)[0] for k in range(8))
    connectomes = [zl.compute_connectome(raw, bands=BANDS, n_heads=8) for raw in raws]
    table = pd.DataFrame({"age": 20.0 + 5 * np.arange(8), "sex": ["f", "m"] * 4})
    return zl.regress(connectomes, table, effect="age", covariates=["sex"], rng=0)


def results(folder):
    info = mne.create_info(NAMES, 64.0, "eeg").set_montage("fsaverage_1020")
    forward = small_forward(info)
    head = zl.make_head_model(info, forward)
    mne.write_forward_solution(folder / "small-fwd.fif", forward)
    paths = [folder / f"s{seed}_raw.fif" for seed in range(2)]
    for seed, path in enumerate(paths):
        raw, truth = zl.simulate_recording(
            info, duration=12, sfreq=64, true_head=head, rng=seed
        )
        raw.save(path)
    single = zl.compute_zerolag(raw, fmin=9, fmax=11, average=False)
    scalp = zl.analyze_scalp_cohort(
        paths,
        folder / "scalp",
        forward=folder / "small-fwd.fif",
        fmax=12,
        n_shuffles=3,
        **QUICK,
    )
    model = zl.make_source_model(info, forward, inverse="eLORETA")
    model.source_mni = model.source_positions - model.source_positions.mean(axis=0)
    nodes = {"left": (-0.025, -0.02, 0.025), "right": (0.025, -0.02, 0.025)}
    options = {
        "model": model,
        "regions": nodes,
        "seeds": ["left"],
        "fmax": 20,
        "n_leakage": 2,
    } | QUICK
    sources = zl.analyze_sources(raw, head, **options)
    yield from (head, truth, single, single.average(), single.bootstrap(5, rng=0))
    yield from (scalp, scalp.group, scalp.example, scalp.example.test)
    yield from (
        model,
        zl.make_regions(model, nodes),
        sources,
        *sources.networks.values(),
    )
    yield zl.analyze_sources_cohort(paths, folder / "sources", head=head, **options)
    yield from intracranial()
    yield zl.check_recording(raw)[0]
    yield zl.clean_recording(
        zl.simulate_recording("10-20", duration=20, rng=0)[0], rng=0
    )[1]
    yield from couplings()
    yield regression()
    yield zl.calibrate(
        info,
        recording_duration=10,
        methods=["fitted"],
        conditions=["even", "coupled_exact"],
        n_recordings=2,
        **QUICK,
    )


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore", RuntimeWarning)
    with tempfile.TemporaryDirectory() as scratch:
        for result in results(Path(scratch)):
            path = FOLDER / f"{type(result).__name__}-zerolag.h5"
            if not path.exists():
                result.save(path)
                path.with_suffix(".json").write_text(
                    json.dumps(fingerprint(result)) + "\n"
                )
