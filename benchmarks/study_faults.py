"""Coupling that is made or hidden by references, scales, lines and overlap.

    MNE_ZEROLAG_TEST_DATA=... python benchmarks/study_faults.py rows.csv

Each lifelike recording gets one fault, and is prepared and tested in the band at stake.
One whose fault is left as a warning is not tested. ``--power`` plants a pair instead,
and looks for it in 19 potentials and in their double banana, and ``--mirrored`` sets
their connectomes against that of a patchy brain. The run can be resumed.
"""

import argparse
import warnings
from functools import lru_cache

import mne
import numpy as np
import pandas as pd
import rows
from lifelike import ALPHA, Truth, cap, lifelike
from patchy import patchy, reference_atlas
from study_mending import ENDS, NEAR
from study_null import only_p_values

import mne_zerolag as zl
from mne_zerolag.sensors._channels import positions

HEADS = ("wrong", "colin27", "tvb", "new_york", "sample")
#: Each fault, and the check that names it.
FAULTS = {
    "none": "",
    "opposite mastoids, named": "reference",
    "opposite mastoids": "reference",
    "own side's mastoid": "reference",
    "double banana": "reference",
    "Laplacian": "laplacian",
    "one variance": "scaled",
    "gain": "gain",
    "line": "line noise",
    "line in epochs": "line noise",
    "overlap": "overlap",
}
CHAINS = (
    *("Fp1 F7 T7 P7 O1", "Fp1 F3 C3 P3 O1", "Fz Cz Pz"),
    *("Fp2 F4 C4 P4 O2", "Fp2 F8 T8 P8 O2"),
)
MASTOIDS = np.array([[-0.08, -0.025, -0.02], [0.08, -0.025, -0.02]])
BANDS = ((4.0, 8.0), ALPHA, (13.0, 30.0), (30.0, 45.0))


@lru_cache(1)
def recording(
    seed: int, head: str, is_dense: bool
) -> tuple[mne.io.RawArray, np.ndarray]:
    """Return a recording against linked mastoids, and half of their difference.

    The electrodes nearest to the mastoids stand for them, and are left out.
    """
    raw = lifelike(seed, head=head, eyes=seed % 3 == 1, muscles=seed % 3 == 2)[0]
    kept = cap(19).ch_names
    apart = np.linalg.norm(positions(raw.info) - MASTOIDS[:, np.newaxis], axis=2)
    ears = np.where(np.isin(raw.ch_names, kept), np.inf, apart).argmin(axis=1)
    left, right = raw.get_data(ears)
    raw.pick(np.delete(raw.ch_names, ears).tolist() if is_dense else kept)
    return mne.io.RawArray(raw.get_data() - (left + right) / 2, raw.info), (
        left - right
    ) / 2


def double_banana(raw: mne.io.BaseRaw) -> mne.io.RawArray:
    """Return the 18 differences of the clinical montage, without positions."""
    chains = [chain.split() for chain in CHAINS]
    pairs = [pair for one in chains for pair in zip(one, one[1:], strict=False)]
    data = [np.subtract(*raw.get_data(list(pair))) for pair in pairs]
    info = mne.create_info(["-".join(pair) for pair in pairs], raw.info["sfreq"], "eeg")
    return mne.io.RawArray(data, info)


def with_fault(
    raw: mne.io.BaseRaw, ears: np.ndarray, fault: str, seed: int
) -> tuple[mne.io.BaseRaw | mne.Epochs, tuple[float, float], float]:
    """Return a copy with one fault, the band at stake, and any size that was drawn."""
    random = np.random.default_rng([seed, list(FAULTS).index(fault)])
    data, band, size = raw.get_data(), ALPHA, np.nan
    across = positions(raw.info)[:, :1]
    sides = np.sign(across) * [[not name.endswith("z")] for name in raw.ch_names]

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    if fault == "double banana":
        return double_banana(raw), band, size
    if "mastoid" in fault:
        data -= sides * ears * (1 if "opposite" in fault else -1)
    elif fault == "Laplacian":
        size = random.choice([3, 4, 5])
        density = mne.preprocessing.compute_current_source_density(raw, stiffness=size)
        data = density.get_data() * data.std() / density.get_data().std()
    elif fault == "one variance":
        data *= data.std() / data.std(axis=1, keepdims=True)
    elif fault == "gain":
        size = between(1.1, 5) ** random.choice([-1, 1])
        box = random.choice([16, 32]) if len(data) > 32 else 8
        data[np.arange(len(data)) // box == random.integers(2)] *= size
    elif "line" in fault:
        band, size = BANDS[random.integers(len(BANDS))], between(0.01, 10)
        power = raw.copy().set_eeg_reference().filter(*band).get_data().var()
        wander = 0.02 * np.sin(2 * np.pi * raw.times / between(20, 200))
        turns = np.cumsum(random.uniform(*band) + wander) / raw.info["sfreq"]
        heights = random.normal(0, np.sqrt(2 * size * power), (len(data), 1))
        data += heights * np.sin(
            2 * np.pi * turns + random.normal(0, 0.3, heights.shape)
        )
    inst = mne.io.RawArray(data, raw.info)
    if "named" in fault:
        others = np.array(["M1+M2", "M1", "M2"])[sides[:, 0].astype(int)]
        inst.rename_channels(
            {n: f"{n}-{o}" for n, o in zip(raw.ch_names, others, strict=True)}
        )
    elif fault == "overlap":
        size = random.choice([0.25, 0.5, 0.75, 0.9])
        inst = mne.make_fixed_length_epochs(inst, 2, overlap=2 * size, preload=True)
    elif "epochs" in fault:
        inst = mne.make_fixed_length_epochs(inst, 2, preload=True)
    return inst, band, size


def measure(seed: int, head: str, is_dense: bool, fault: str) -> dict:
    """Prepare one uncoupled recording, and test it unless a warning names its fault."""
    inst, band, size = with_fault(*recording(seed, head, is_dense), fault, seed)
    prepared = zl.prepare(inst, bands={"band": band})
    warned = {one.check for one in prepared.findings if one.severity == "warning"}
    is_noted = any(one.check == FAULTS[fault] for one in prepared.findings)
    has_lines = prepared.log is not None and bool(prepared.log.line_freqs)
    row = {"size": size, "band": band[0], "named": FAULTS[fault] in warned}
    row["mended"] = (is_noted or has_lines) and not row["named"]
    row["other"] = " ".join(sorted(warned - {FAULTS[fault]}))
    row["done"] = "" if prepared.log is None else prepared.log.headline()
    if row["named"]:
        return row | {"rejected": False}
    with only_p_values():
        test = zl.surrogate_test(prepared, n_surrogates=19, rng=seed)
    return row | {"rejected": test.band_p_values["band"] <= 0.05}


def measure_power(seed: int, head: str, strength: float) -> list[dict]:
    """Look for one planted pair in 19 potentials, and in their double banana."""
    raw, truth = lifelike(seed, head=head, n_channels=19, n_pairs=1, strength=strength)
    montages = {"potentials": raw, "double banana": double_banana(raw)}
    return [
        {"fault": name} | _search(inst, truth, seed) for name, inst in montages.items()
    ]


def _search(raw: mne.io.BaseRaw, truth: Truth, seed: int) -> dict:
    found = zl.find_couplings(raw, bands={"alpha": ALPHA}, n_surrogates=19, rng=seed)
    ends = found.to_data_frame()[ENDS].to_numpy(float).reshape(-1, 2, 3) / 1000
    is_placed = any(truth.misses(pair)[0] <= NEAR for pair in ends)
    return {"detected": len(ends) > 0, "found": is_placed}


def measure_connectome(seed: int, head: str, mirrored: float) -> list[dict]:
    """Estimate a known connectome from 19 potentials, and from their double banana."""
    raw, brain = patchy(seed, head=head, n_channels=19, mirrored=mirrored)
    truth, found = brain.coherency().real, []
    for name, inst in {"potentials": raw, "double banana": double_banana(raw)}.items():
        con = zl.compute_connectome(
            inst, None, reference_atlas(), {"alpha": ALPHA}, n_heads=0
        )
        errors = (con.values[0] - truth)[np.triu_indices(len(truth), 1)]
        row = {"fault": name, "error": np.sqrt(np.mean(errors**2))}
        found.append(row | {"mirrored_mean": con.values[0][con.mirrored].mean()})
    return found


def report(table: pd.DataFrame) -> None:
    """Print the shares for each fault."""
    if "error" in table:
        means = table.groupby(["mirrored", "fault"])[["error", "mirrored_mean"]].mean()
        return print(rows.markdown(means.round(3)))
    if "found" in table:
        shares = table.groupby(["strength", "fault"])[["detected", "found"]]
    else:
        table = table.assign(other=table["other"].notna())
        shares = table.groupby("fault", sort=False)
        shares = shares[["mended", "named", "rejected", "other"]]
    print(rows.markdown(shares.agg(rows.share)))


def main() -> None:
    """Run the study."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", help="the CSV file to append to")
    parser.add_argument("--count", type=int, default=50, help="recordings a fault")
    parser.add_argument("--seed", type=int, default=30_000, help="the first one")
    parser.add_argument("--heads", nargs="+", default=HEADS)
    parser.add_argument("--faults", nargs="+", default=list(FAULTS), choices=FAULTS)
    parser.add_argument("--power", nargs="+", type=float, metavar="STRENGTH")
    parser.add_argument("--mirrored", nargs="+", type=float, metavar="CORRELATION")
    options = parser.parse_args()
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    study, varied = measure, {"fault": options.faults}
    if options.power:
        study, varied = measure_power, {"strength": options.power}
    elif options.mirrored:
        study, varied = measure_connectome, {"mirrored": options.mirrored}
    # Of the New York head the sources' places are not known.
    heads = [one for one in options.heads if study is measure or one != "new_york"]
    cases = []
    for number in range(options.count):
        case = {"seed": options.seed + number, "head": heads[number // 2 % len(heads)]}
        case |= {"is_dense": number % 2 == 0} if study is measure else {}
        cases += [case | one for one in rows.grid(**varied)]
    report(rows.run(options.rows, study, cases))


if __name__ == "__main__":
    main()
