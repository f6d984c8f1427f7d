"""How often the source study is wrong, and how often it finds what was planted.

python benchmarks/study_sources.py level --csv level.csv   # false rejections
python benchmarks/study_sources.py nodes --csv nodes.csv   # the chain from a seed
python benchmarks/study_sources.py spill --csv spill.csv   # what the summary names
python benchmarks/study_sources.py group       # false rejections in cohorts
python benchmarks/study_sources.py recovery    # a mirrored pair, anywhere
python benchmarks/study_sources.py dipoles     # localisation of single dipoles
python benchmarks/study_sources.py real --files EEGBCI/*R02.edf

The first three use lifelike recordings, and resume from their CSV file.
"""

import argparse
import tempfile
from functools import cache
from itertools import combinations
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import rows
from lifelike import lifelike
from rows import share

import mne_zerolag as zl
from mne_zerolag.head._kernels import outward_directions
from mne_zerolag.head._source_space import space_from_template
from mne_zerolag.simulation._caps import cap_info
from mne_zerolag.studies.cohort._participants import Members
from mne_zerolag.studies.sources._analyze import METHODS
from mne_zerolag.studies.sources._cohort import gather

CAP = "biosemi64"
CONDITIONS = {
    "inexact head": {},
    "eyes and muscles": {"eyes": True, "muscles": True},
    "20 mm patches": {"patches": 0.02},
    "head colin27": {"head": "colin27"},
}
FIRST_SEED = 10_000
DISTANT_MM = 60
FOUND_MM = 25
COHORT_SIZE = 12
# The fewest surrogates that test at exactly 5%, to spend the time on recordings.
QUICK = {"n_surrogates": 19, "n_leakage": 1}


@cache
def model_of(head: str) -> zl.SourceModel:
    """Return the source model of the cap that comes with a lifelike head."""
    return zl.make_source_model(lifelike(0, head=head, duration=1)[0].info)


def distant_pairs(model: zl.SourceModel) -> list[tuple[str, str]]:
    """Return the pairs of built-in regions that lie far apart."""
    regions = zl.make_regions(model)
    places = dict(zip(regions.names, 1000 * regions.centres, strict=True))
    return [
        (first, second)
        for first, second in combinations(places, 2)
        if np.linalg.norm(places[first] - places[second]) >= DISTANT_MM
    ]


def level(csv: Path, n_recordings: int) -> pd.DataFrame:
    """Count rejections at 5% on distant pairs, with nothing coupled."""
    seeds = range(FIRST_SEED, FIRST_SEED + n_recordings)
    # The time shift errs often enough to need fewer.
    cases = [
        case
        for case in rows.grid(seed=seeds, condition=CONDITIONS, method=METHODS)
        if case["method"] == "fitted" or case["seed"] % 4 == 0
    ]
    groups = rows.run(csv, _errors, cases).groupby(["method", "condition"], sort=False)
    return groups.agg({"tests": "mean", "any pair": share, "any source": share})


def _errors(seed: int, condition: str, method: str) -> dict[str, object]:
    raw, _ = lifelike(seed, **CONDITIONS[condition])
    model = model_of(CONDITIONS[condition].get("head", "wrong"))
    study = zl.analyze_sources(
        raw, model=model, pairs=distant_pairs(model), method=method, rng=seed, **QUICK
    )
    table = study.to_data_frame()
    maps = [(one.p_corrected <= 0.05).any() for one in study.networks.values()]
    return {
        "tests": (table["p_value"] <= 0.05).mean(),
        "any pair": (table["p_corrected"] <= 0.05).any(),
        "any source": any(maps),
    }


def nodes(csv: Path, n_recordings: int) -> pd.DataFrame:
    """Seed one end of a planted pair, coupled or not, and test the nodes found."""
    seeds = range(FIRST_SEED, FIRST_SEED + n_recordings)
    table = rows.run(csv, _chain, rows.grid(seed=seeds, coupled=[False, True]))
    return table.groupby("coupled")[["any node", "near", "any pair"]].agg(share)


def _chain(seed: int, coupled: bool) -> dict[str, bool]:
    raw, truth = lifelike(seed, n_pairs=1, coupled=coupled, band=(2, 35), duration=120)
    options = {"model": model_of("wrong"), "seeds": {"seed": truth.mni[0, 0]}, **QUICK}
    try:
        study = zl.analyze_sources(raw, find_nodes=True, rng=seed, **options)
    except ValueError as error:
        if "has a node" not in str(error):
            raise
        return {"any node": False, "near": False, "any pair": False}
    away = 1000 * np.linalg.norm(study.regions.centres - truth.mni[0, 1], axis=1)
    return {
        "any node": True,
        "near": away.min() <= FOUND_MM,
        "any pair": (study.to_data_frame()["p_corrected"] <= 0.05).any(),
    }


def spill(csv: Path, n_recordings: int) -> pd.DataFrame:
    """Seed one end of a planted pair, and see which pairs are named as coupled."""
    seeds = range(2 * FIRST_SEED, 2 * FIRST_SEED + n_recordings)
    return rows.run(csv, _named, rows.grid(seed=seeds)).select_dtypes(bool).agg(share)


def _named(seed: int) -> dict[str, bool]:
    raw, truth = lifelike(seed, n_pairs=1)
    ends, model = truth.mni[0], model_of("wrong")
    seeds = {"seed": ends[0]}
    study = zl.analyze_sources(raw, model=model, seeds=seeds, rng=seed, **QUICK)
    centres = dict(zip(study.regions.names, study.regions.centres, strict=True))

    def is_true(places: object) -> bool:
        gaps = 1000 * np.linalg.norm(np.reshape(places, (2, 1, 3)) - ends, axis=2)
        return min(gaps.diagonal().max(), gaps[::-1].diagonal().max()) <= FOUND_MM

    found = study.to_data_frame().query("p_corrected <= 0.05")
    pairs = found[["region1", "region2"]].to_numpy()
    is_wrong = np.array([not is_true([centres[a], centres[b]]) for a, b in pairs], bool)
    named = []
    if study.couplings is not None:
        places = study.couplings.table.filter(like="mni_").to_numpy() / 1000
        named = [is_true(row) for row in places]
    return {
        "a wrong pair is significant": is_wrong.any(),
        "a wrong pair is placed": found["placed"][is_wrong].any(),
        "the true places are named": any(named),
        "other places are named": not all(named),
    }


def group(n_cohorts: int) -> pd.Series:
    """Count the cohorts with any rejection, when all subjects share an inexact head."""
    model = zl.make_source_model(cap_info(CAP))
    options = {"model": model, "pairs": distant_pairs(model), "seeds": [], **QUICK}
    found = []
    for number in range(n_cohorts):
        rng = np.random.default_rng([7, number])
        head = zl.make_wrong_head(CAP, rng=rng)
        raws = (
            zl.simulate_recording(true_head=head, sfreq=125, power="uneven", rng=rng)[0]
            for _ in range(COHORT_SIZE)
        )
        studies = {
            str(k): zl.analyze_sources(raw, head_rng=number, rng=rng, **options)
            for k, raw in enumerate(raws)
        }
        cohort = gather(Members({name: {} for name in studies}, studies.get, number))
        tables = {"group_test": cohort.group_test()}
        for method in ("fitted", "shift"):
            table = cohort.wilcoxon_test(method=method)
            tables[f"Wilcoxon, {method}"] = table[table["measure"] == "correlation"]
        found.append({k: (v["p_corrected"] <= 0.05).any() for k, v in tables.items()})
    return pd.DataFrame(found).apply(share)


def recovery(n_recordings: int) -> pd.DataFrame:
    """Plant distant mirrored pairs in an inexact head, seed one end, find the other."""
    head = zl.make_head_model(cap_info(CAP))
    model, places = zl.make_source_model(head.info), head.source_mni
    outward = np.sum(head.source_normals * outward_directions(head.source_positions), 1)
    depth = np.linalg.norm(
        head.source_positions[:, None] - head.electrode_positions, axis=2
    ).min(axis=1)
    kinds = {
        "crowns of gyri": (outward > 0.8) & (depth < 0.03),
        "anywhere": np.ones(len(places), bool),
    }
    rng, found = np.random.default_rng(0), []
    for kind, allowed in kinds.items():
        left = np.flatnonzero(allowed & (places[:, 0] < -DISTANT_MM / 2000))
        right = np.flatnonzero(allowed & (places[:, 0] > DISTANT_MM / 2000))
        for first in rng.choice(left, n_recordings, replace=False):
            mirror = np.linalg.norm(places[right] - places[first] * [-1, 1, 1], axis=1)
            ends = [int(first), int(right[mirror.argmin()])]
            raw, _ = zl.simulate_recording(
                true_head=zl.make_wrong_head(CAP, rng=rng),
                sfreq=125,
                couplings=[zl.Coupling(sources=ends, band=(2, 35), correlation=0.8)],
                rng=rng,
            )
            regions = dict(zip(("seed", "other"), places[ends], strict=True))
            study = zl.analyze_sources(
                raw, model=model, regions=regions, rng=rng, **QUICK
            )
            found.append({"sources": kind} | _found(study, places[ends[1]]))
    return pd.DataFrame(found).groupby("sources", sort=False).agg(share)


def _found(study: zl.SourceStudy, place: np.ndarray) -> dict[str, bool]:
    peaks = study.networks["seed"].peaks
    away = np.linalg.norm(peaks[["x_mm", "y_mm", "z_mm"]] - 1000 * place, axis=1)
    near = set(peaks["map"][away <= FOUND_MM])
    return {
        "peak in data": "raw" in near,
        "in time shift": "shift" in near,
        "in corrected": "corrected" in near,
        "lag under 4 ms": abs(study.summary()["lag_ms"][0]) < 4,
        "pair rejected": (study.to_data_frame()["p_corrected"] <= 0.05).any(),
    }


def dipoles() -> pd.DataFrame:
    """Locate a noiseless dipole at every point of the grid, made by the BEM."""
    info = cap_info(CAP)
    truth, table = space_from_template(info, "volume", "bem"), {}
    for inverse in ("LAURA", "eLORETA"):
        for conductor in ("bem", "lsmac"):
            model = zl.make_source_model(info, inverse=inverse, conductor=conductor)
            fields = np.einsum("csk,sk->cs", truth.gain, model.source_orientations)
            found = np.abs(model.kernel @ fields).argmax(axis=0)
            errors = 1000 * np.linalg.norm(truth.mni[found] - truth.mni, axis=1)
            table[inverse, conductor] = np.quantile(errors, [0.5, 0.9])
    gains = truth.gain, space_from_template(info, "volume", "lsmac").gain
    bem, lsmac = ((gain - gain.mean(axis=0)).reshape(len(gain), -1) for gain in gains)
    sizes = np.linalg.norm(bem, axis=0) * np.linalg.norm(lsmac, axis=0)
    median, low = np.quantile(np.sum(bem * lsmac, axis=0) / sizes, [0.5, 0.05])
    print(f"LSMAC's maps against the BEM's: median r {median:.3f}, 5% below {low:.3f}")
    return pd.DataFrame(table, index=["median_mm", "90%_mm"]).T.round(1)


def real(files: list[Path]) -> pd.DataFrame:
    """Run the paper's analysis on some recordings, with and without mending."""
    rejected = {}
    for mend in (True, False):
        with tempfile.TemporaryDirectory() as folder:
            cohort = zl.analyze_sources_cohort(
                files, folder, prepare=True, mend=mend, rng=0
            )
        for method in cohort.methods:
            table = cohort.wilcoxon_test(method=method).groupby("measure")
            ranges = table[["raw", "corrected"]].agg(["min", "max"]).round(2)
            print(f"mend={mend}, against {method}\n{ranges.to_string()}")
        print(*cohort.networks["PCC"].describe())
        for name, table in [
            ("group", cohort.group_test()),
            ("own", cohort.to_data_frame()),
        ]:
            hits = (table["p_corrected"] <= 0.05).groupby(table["band"], sort=False)
            rejected[f"{name}, mend={mend}"] = hits.sum()
    return pd.DataFrame(rejected)


def main() -> None:
    """Run one part and print its table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "part",
        choices=["level", "nodes", "spill", "group", "recovery", "dipoles", "real"],
    )
    parser.add_argument("--files", nargs="+", type=Path, help="for real")
    parser.add_argument(
        "-n", "--n-recordings", type=int, help="of each condition, or cohorts"
    )
    parser.add_argument("--csv", type=Path, help="for level, nodes and spill")
    args = parser.parse_args()
    if args.part in ("level", "nodes", "spill") and args.csv is None:
        parser.error(f"{args.part} needs --csv")
    mne.set_log_level("warning")
    parts = {
        "level": lambda: level(args.csv, args.n_recordings or 40),
        "nodes": lambda: nodes(args.csv, args.n_recordings or 40),
        "spill": lambda: spill(args.csv, args.n_recordings or 20),
        "group": lambda: group(args.n_recordings or 40),
        "recovery": lambda: recovery(args.n_recordings or 20),
        "dipoles": dipoles,
        "real": lambda: real(args.files),
    }
    print(parts[args.part]().to_string())


if __name__ == "__main__":
    main()
