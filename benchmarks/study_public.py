"""Whether a group shares homotopic zero-lag coupling, in three public sets.

The analysis, which was fixed before any of its results was seen:

- Each recording is mended, and analysed with every default: the template, four bands
  and 199 surrogates. There is no further cleaning.
- The question is put once for each set and condition: ``group_test`` over the
  participants' ``region_coupling(raw, "homotopic")``, corrected over pairs and bands,
  at a level of 0.05.
- A pair that passes is then tested in each half of the recordings and in the other
  condition. It holds there if its uncorrected p is at most 0.05, with the same sign.
- Its lag is the median over the participants in whom it is significant alone.
- ``find_couplings`` describes single recordings, and tests nothing about the group.

Results are kept in the folder, so a run can be stopped and resumed.

    python benchmarks/study_public.py folder
"""

import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import rows
from lifelike import data_folder
from tqdm import tqdm

import mne_zerolag as zl

SETS = {
    "eegbci": {"eyes closed": "S*R02.edf", "eyes open": "S*R01.edf"},
    "eegmat": {"rest": "Subject*_1.edf", "arithmetic": "Subject*_2.edf"},
    "egi71": {"eyes closed": "rest*-epo.fif"},
}
# The range of the scalp paper's first analysis, as far as each set holds it.
HIGHEST = {"eegbci": 55.0, "eegmat": 40.0, "egi71": 20.0}
KEY = ["band", "region1", "region2"]


def stored(folder: Path, path: Path, part: str, seed: int) -> object:
    """Return one recording's result, computing it if the folder lacks it."""
    target = folder / f"{path.stem}-{part}-zerolag.h5"
    if not target.exists():
        inst = zl.read_recording(path)
        if part in ("first", "second"):
            inst = half(inst, part == "second")
        if part == "search":
            zl.find_couplings(inst, rng=seed).save(target)
        else:
            zl.region_coupling(inst, "homotopic", head_rng=0, rng=seed).save(target)
    return zl.read_zerolag(target)


def half(inst: mne.io.BaseRaw | mne.BaseEpochs, second: bool) -> object:
    """Return one half of a recording."""
    if isinstance(inst, mne.BaseEpochs):
        return inst[np.array_split(np.arange(len(inst)), 2)[second]]
    middle = inst.times[-1] / 2
    return inst.crop(middle, None) if second else inst.crop(0, middle)


def results(folder: Path, name: str, condition: str, part: str) -> dict:
    """Return the results of one condition, by recording."""
    paths = sorted((data_folder() / name).glob(SETS[name][condition]))
    return {
        path.stem: stored(folder, path, part, seed)
        for seed, path in enumerate(tqdm(paths, f"{name}, {condition}, {part}"), 1)
    }


def homotopic(folder: Path, name: str, condition: str) -> pd.DataFrame:
    """Return the pairs that the group shares, and where else each holds."""

    def tested(condition: str, part: str) -> pd.DataFrame:
        group = zl.group_test(results(folder, name, condition, part))
        return group.to_data_frame().set_index(KEY).dropna(subset="p_corrected")

    table = tested(condition, "whole")
    found = table[table["p_corrected"] <= 0.05]
    print(
        f"\n{name}, {condition}: {len(found)} of {len(table)} tests pass; "
        f"the smallest corrected p is {table['p_corrected'].min():.3g}"
    )
    found = found[["n_subjects", "effect", "error", "p_corrected"]].copy()
    if found.empty:
        return found
    others = {part: (condition, part) for part in ("first", "second")}
    others |= {one: (one, "whole") for one in SETS[name] if one != condition}
    for label, case in others.items():
        other = tested(*case).reindex(found.index)
        agrees = other["effect"] * found["effect"] > 0
        found[f"holds in {label}"] = agrees & (other["p_value"] <= 0.05)
    each = results(folder, name, condition, "whole").values()
    alone = pd.concat([one.significant for one in each]).groupby(KEY)
    found["n alone"] = alone.size()
    found["n zero lag"] = alone["timing"].agg(lambda own: (own == "zero lag").sum())
    found["lag_ms"] = alone["lag_ms"].median()
    return found.round(3)


def searches(folder: Path, name: str, condition: str) -> dict:
    """Count what the search finds in single recordings."""
    tables = [
        one.to_data_frame()
        for one in results(folder, name, condition, "search").values()
    ]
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
    """Print the three tables."""
    mne.set_log_level("ERROR")
    folder.mkdir(parents=True, exist_ok=True)
    cases = [(name, condition) for name in SETS for condition in SETS[name]]
    for case in cases:
        print(rows.markdown(homotopic(folder, *case)), flush=True)
    print("\n" + rows.markdown(pd.DataFrame([shares(*case) for case in cases])))
    print("\n" + rows.markdown(pd.DataFrame([searches(folder, *c) for c in cases])))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
