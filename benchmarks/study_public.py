"""Whether mirrored regions are coupled at zero lag, in five public sets.

The analysis was fixed before any connectome of ``sleep30`` had been computed.

- Each recording is mended, and gets ``compute_connectome`` with every default. There is
  no further cleaning, and nobody is left out. For ``sleep30`` the bands are delta,
  theta, alpha and beta: slow waves define deep sleep, and gamma holds narrow lines.
- Does mirrored coupling exceed other pairs at the same distance? For each set and
  condition, ``group_test`` of the homotopic excess, corrected over the bands and the
  two homotopy numbers. Fewer than six people cannot reach the level of 0.05.
- Does it differ between states? ``compare_groups``, paired, for deep sleep less wake
  and for arithmetic less rest. The primary test is that of all pairs, corrected by the
  maximum; that of the homotopy numbers is secondary. Scalp coherence between the
  hemispheres is high in deep sleep, so a rise is expected; all tests are two-sided.
- Does it repeat? The correlation over people and mirrored pairs, with each pair's mean
  removed: between the two runs of ``eegbci_repeats``, and elsewhere between halves.
- Beside each stand the real part of eLORETA's coherency, and the size of its imaginary
  part. They are tested as is usual, by the largest t over all sign flips.
- ``find_couplings`` describes single recordings, and tests nothing about the group.

Results are kept in the folder, so a run can be stopped and resumed.

    python benchmarks/study_public.py folder
"""

import sys
from itertools import product
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import rows
from lifelike import data_folder
from patchy import eloreta_coherency
from tqdm import tqdm

import mne_zerolag as zl

SETS = {
    "sleep30": {"wake": "S*_W.edf", "deep sleep": "S*_N3.edf"},
    "eegmat": {"rest": "Subject*_1.edf", "arithmetic": "Subject*_2.edf"},
    "egi71": {"eyes closed": "rest*-epo.fif"},
    "eegbci": {"eyes closed": "S*R02.edf", "eyes open": "S*R01.edf"},
    "eegbci_repeats": {"moving": "S*R03.edf", "imagining": "S*R04.edf"},
}
BANDS = {
    "sleep30": {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}
}
# The range of the scalp paper's first analysis, as far as each set holds it.
HIGHEST = {"eegbci": 55.0, "eegmat": 40.0, "egi71": 20.0}
USUAL = {"eLORETA": np.real, "lagged part": lambda values: np.abs(values.imag)}


def stored(folder: Path, path: Path, part: str, seed: int) -> tuple:
    """Return one recording's result and any of eLORETA, computed if not stored."""
    target = folder / f"{path.stem}-{part}-zerolag.h5"
    usual = target.with_suffix(".npy")
    if not target.exists():
        inst = zl.read_recording(path)
        if part in ("first", "second"):
            inst = half(inst, part == "second")
        if part == "search":
            zl.find_couplings(inst, rng=seed).save(target)
        else:
            prepared = zl.prepare(inst, bands=BANDS.get(path.parent.name))
            np.save(usual, eloreta_coherency(prepared, "desikan20"))
            n_heads = 40 if part == "whole" else 0
            zl.compute_connectome(prepared, n_heads=n_heads).save(target)
    return zl.read_zerolag(target), np.load(usual) if usual.exists() else None


def half(inst: mne.io.BaseRaw | mne.BaseEpochs, second: bool) -> object:
    """Return one half of a recording."""
    if isinstance(inst, mne.BaseEpochs):
        return inst[np.array_split(np.arange(len(inst)), 2)[second]]
    middle = inst.times[-1] / 2
    return inst.crop(middle, None) if second else inst.crop(0, middle)


def results(folder: Path, name: str, condition: str, part: str) -> tuple[list, dict]:
    """Return one condition's results, and each method's (people, bands, n, n)."""
    paths = sorted((data_folder() / name).glob(SETS[name][condition]))
    each = [
        stored(folder, path, part, seed)
        for seed, path in enumerate(tqdm(paths, f"{name}, {condition}, {part}"), 1)
    ]
    own = [result for result, _ in each]
    if part == "search":
        return own, {}
    shared = [band for band in own[0].bands if all(band in one.bands for one in own)]
    kept = [[list(one.bands).index(band) for band in shared] for one in own]
    usual = np.array([one[rows] for (_, one), rows in zip(each, kept, strict=True)])
    ours = np.array([one.values[rows] for one, rows in zip(own, kept, strict=True)])
    return own, {"connectome": ours} | {k: take(usual) for k, take in USUAL.items()}


def homotopy_numbers(values: np.ndarray, con: zl.Connectome) -> np.ndarray:
    """Return (people, 2, bands): the mirrored mean and the excess."""
    excess = (values * con.homotopy_weights).sum(axis=(2, 3))
    return np.stack([values[:, :, con.mirrored].mean(axis=2), excess], axis=1)


def sign_flip_p(values: np.ndarray) -> np.ndarray:
    """Return p-values of (people, ...) against zero, corrected by the largest t."""
    signs = np.array(list(product([1, -1], repeat=len(values))))
    # Under sign flips the sum of squares stays, so this ranks as t does.
    sizes = np.abs(np.tensordot(signs, values, 1)) / np.sqrt((values**2).sum(axis=0))
    maxima = sizes.reshape(len(signs), -1).max(axis=1)
    return (maxima >= sizes[0][..., np.newaxis] - 1e-12).mean(axis=-1)


def homotopy_rows(values: dict, con: zl.Connectome, test: object) -> list[dict]:
    """Return each method's two homotopy numbers by band, with corrected p-values."""
    table, bands = test.homotopy.set_index(["measure", "band"]), list(test.bands)
    listed = []
    for method, matrices in values.items():
        numbers = homotopy_numbers(matrices, con)
        p_values = sign_flip_p(numbers)
        for index, measure in enumerate(["mirrored_mean", "excess"]):
            if method == "connectome":
                p_values[index] = table.loc[measure].loc[bands, "p_corrected"]
            cells = zip(bands, numbers[:, index].mean(0), p_values[index], strict=True)
            row = {band: f"{mean:z.2f} ({p:.2g})" for band, mean, p in cells}
            listed.append({"method": method, "measure": measure} | row)
    return listed


def levels(folder: Path, name: str, condition: str) -> list[dict]:
    """Ask whether mirrored pairs exceed others at the same distance."""
    own, values = results(folder, name, condition, "whole")
    listed = homotopy_rows(values, own[0], zl.group_test(own, rng=0))
    case = {"set": name, "condition": condition, "n": len(own)}
    return [case | row for row in listed]


def differences(folder: Path, name: str) -> list[dict]:
    """Ask whether the second state differs from the first."""
    (before, old), (after, new) = (
        results(folder, name, condition, "whole") for condition in SETS[name]
    )
    test = zl.compare_groups(after, before, paired=True, rng=0)
    print(f"\n{name}:", *test.describe(), sep="\n")
    changes = {method: new[method] - old[method] for method in new}
    upper = np.triu_indices(len(before[0].names), 1)
    counts = {
        method: int((sign_flip_p(change[:, :, *upper]) <= 0.05).sum())
        for method, change in changes.items()
    } | {"connectome": len(test.significant)}
    return [
        {"set": name, "pairs that differ": counts[row["method"]]} | row
        for row in homotopy_rows(changes, before[0], test)
    ]


def repeats(folder: Path, name: str) -> list[dict]:
    """Correlate people's mirrored values between two runs, or else between halves."""
    cases = {one: [(one, "first"), (one, "second")] for one in SETS[name]}
    if name == "eegbci_repeats":
        cases = {"two runs": [(one, "whole") for one in SETS[name]]}
    listed = []
    for label, parts in cases.items():
        (own, first), (_, second) = (results(folder, name, *part) for part in parts)
        for method in first:
            both = [
                one[method][:, :, np.triu(own[0].mirrored)] for one in (first, second)
            ]
            by_band = [(one - one.mean(axis=0)).swapaxes(0, 1) for one in both]
            row = {
                band: round(np.corrcoef(one.ravel(), other.ravel())[0, 1], 2)
                for band, one, other in zip(own[0].bands, *by_band, strict=False)
            }
            listed.append({"set": name, "between": label, "method": method} | row)
    return listed


def searches(folder: Path, name: str, condition: str) -> dict:
    """Count what the search finds in single recordings."""
    tables = [one.table for one in results(folder, name, condition, "search")[0]]
    found = pd.concat(tables)
    return {
        "set": name,
        "condition": condition,
        "recordings with a coupling": rows.share(len(one) for one in tables),
        "couplings": len(found),
        **{one: (found["timing"] == one).sum() for one in ("zero lag", "lagged")},
        "mirrored": found["mirrored"].sum(),
        "in both halves": found["in_both_halves"].sum(),
    }


def shares(name: str, condition: str) -> dict:
    """Return the scalp paper's shares of IH and AP pairs, mean and deviation."""
    each = []
    for path in sorted((data_folder() / name).glob(SETS[name][condition])):
        inst = zl.prepare(zl.read_recording(path)).inst
        con = zl.compute_zerolag(inst, fmax=HIGHEST[name], reference="average")
        classes = pd.DataFrame(con.classify_dominant(), con.ch_names, con.ch_names)
        own = {}
        for direction in ("IH", "AP"):
            pairs = zl.make_pairs(con.info, direction)[["ch1", "ch2"]].to_numpy()
            labels = np.array([classes.loc[one, other] for one, other in pairs])
            for label in ("in-phase", "antiphase"):
                own[f"{direction} {label}"] = np.mean(labels == label)
        each.append(own)
    table = pd.DataFrame(each)
    cells = {key: f"{table[key].mean():.2f} ± {table[key].std():.2f}" for key in table}
    return {"set": name, "condition": condition, "n": len(table)} | cells


def main(folder: Path) -> None:
    """Print the tables."""
    mne.set_log_level("ERROR")
    folder.mkdir(parents=True, exist_ok=True)
    cases = [(name, condition) for name in SETS for condition in SETS[name]]
    at_rest = [case for case in cases if case[0] in HIGHEST]
    for make in (
        lambda: [row for case in cases for row in levels(folder, *case)],
        lambda: differences(folder, "sleep30") + differences(folder, "eegmat"),
        lambda: [row for name in SETS for row in repeats(folder, name)],
        lambda: [shares(*case) for case in at_rest],
        lambda: [searches(folder, *case) for case in at_rest],
    ):
        print("\n" + rows.markdown(pd.DataFrame(make()).fillna("")), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
