"""How often the source study is wrong, and how often it finds what was planted.

python benchmarks/study_sources.py level       # no coupling: false rejections
python benchmarks/study_sources.py group       # the same for cohorts
python benchmarks/study_sources.py recovery    # a mirrored pair, anywhere
python benchmarks/study_sources.py dipoles     # localisation of single dipoles
python benchmarks/study_sources.py skew --files EEGBCI/*R02.edf
"""

import argparse
import tempfile
from itertools import combinations
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy.stats import binomtest

import mne_zerolag as zl
from mne_zerolag.head._kernels import outward_directions
from mne_zerolag.head._source_space import space_from_template
from mne_zerolag.sensors._channels import positions
from mne_zerolag.simulation._caps import cap_info
from mne_zerolag.simulation._conditions import simulate_condition
from mne_zerolag.studies.sources._cohort_result import gather

CAP = "biosemi64"
CONDITIONS = ("even", "uneven", "wrong_head", "patches")
DISTANT_MM = 60
FOUND_MM = 25
COHORT_SIZE = 12
# The fewest surrogates that test at exactly 5%, to spend the time on recordings.
QUICK = {"n_surrogates": 19, "n_leakage": 1}


def share(hits: pd.Series) -> str:
    """Return a count with its 95% interval."""
    if hits.isna().all():
        return "not tested"
    low, high = binomtest(int(hits.sum()), len(hits)).proportion_ci()
    return f"{hits.sum()} of {len(hits)} ({low:.0%}-{high:.0%})"


def distant_pairs(model: zl.SourceModel) -> list[tuple[str, str]]:
    """Return the pairs of built-in regions that lie far apart."""
    regions = zl.make_regions(model)
    places = dict(zip(regions.names, 1000 * regions.centres, strict=True))
    return [
        (first, second)
        for first, second in combinations(places, 2)
        if np.linalg.norm(places[first] - places[second]) >= DISTANT_MM
    ]


def level(n_recordings: int, conditions: list[str]) -> pd.DataFrame:
    """Count rejections at 5% on distant pairs."""
    model = zl.make_source_model(cap_info(CAP))
    pairs, rows = distant_pairs(model), []
    for number, condition in enumerate(conditions):
        for seed in range(1000 * number, 1000 * number + n_recordings):
            raw, _ = simulate_condition(condition, seed, CAP)
            options = {"model": model, "pairs": pairs, "rng": seed + 10**6, **QUICK}
            studies = [zl.analyze_sources(raw, **options)]
            if seed % 4 == 0:  # the time shift errs often enough to need fewer
                studies += [
                    zl.analyze_sources(raw, method="shift", seeds=[], **options)
                ]
            rows += [{"condition": condition} | _errors(study) for study in studies]
    print(f"{len(pairs)} pairs at least {DISTANT_MM} mm apart")
    groups = pd.DataFrame(rows).groupby(["method", "condition"], sort=False)
    return groups.agg({"tests": "mean", "any pair": share, "any source": share})


def _errors(study: zl.SourceStudy) -> dict[str, object]:
    table = study.to_data_frame()
    maps = [(one.p_corrected <= 0.05).any() for one in study.networks.values()]
    return {
        "method": study.methods[0],
        "tests": (table["p_value"] <= 0.05).mean(),
        "any pair": (table["p_corrected"] <= 0.05).any(),
        "any source": any(maps) if maps else None,
    }


def group(n_cohorts: int) -> pd.Series:
    """Count the cohorts with any rejection, when all subjects share a wrong head."""
    model = zl.make_source_model(cap_info(CAP))
    options = {"model": model, "pairs": distant_pairs(model), "seeds": [], **QUICK}
    rows = []
    for number in range(n_cohorts):
        rng = np.random.default_rng([7, number])
        head = zl.make_wrong_head(CAP, rng=rng)
        raws = (
            zl.simulate_recording(true_head=head, sfreq=125, power="uneven", rng=rng)[0]
            for _ in range(COHORT_SIZE)
        )
        studies = (
            zl.analyze_sources(raw, head_rng=number, rng=rng, **options) for raw in raws
        )
        cohort = gather(studies, {}, number)
        tables = {"group_test": cohort.group_test()}
        for method in ("fitted", "shift"):
            table = cohort.wilcoxon_test(method=method)
            tables[f"Wilcoxon, {method}"] = table[table["measure"] == "correlation"]
        rows.append({k: (v["p_corrected"] <= 0.05).any() for k, v in tables.items()})
    return pd.DataFrame(rows).apply(share)


def recovery(n_recordings: int) -> pd.DataFrame:
    """Plant distant mirrored pairs in a wrong head, seed one end, find the other."""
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
    rng, rows = np.random.default_rng(0), []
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
            rows.append({"sources": kind} | _found(study, places[ends[1]]))
    return pd.DataFrame(rows).groupby("sources", sort=False).agg(share)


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
    truth, rows = space_from_template(info, "volume", "bem"), {}
    for inverse in ("LAURA", "eLORETA"):
        for conductor in ("bem", "lsmac"):
            model = zl.make_source_model(info, inverse=inverse, conductor=conductor)
            fields = np.einsum("csk,sk->cs", truth.gain, model.source_orientations)
            found = np.abs(model.kernel @ fields).argmax(axis=0)
            errors = 1000 * np.linalg.norm(truth.mni[found] - truth.mni, axis=1)
            rows[inverse, conductor] = np.quantile(errors, [0.5, 0.9])
    gains = truth.gain, space_from_template(info, "volume", "lsmac").gain
    bem, lsmac = ((gain - gain.mean(axis=0)).reshape(len(gain), -1) for gain in gains)
    sizes = np.linalg.norm(bem, axis=0) * np.linalg.norm(lsmac, axis=0)
    median, low = np.quantile(np.sum(bem * lsmac, axis=0) / sizes, [0.5, 0.05])
    print(f"LSMAC's maps against the BEM's: median r {median:.3f}, 5% below {low:.3f}")
    return pd.DataFrame(rows, index=["median_mm", "90%_mm"]).T.round(1)


def skew(files: list[Path]) -> pd.DataFrame:
    """Undo sampling of one channel after another, and count the rejected pairs."""
    with tempfile.TemporaryDirectory() as folder:
        for path in files:
            raw = zl.read_recording(path).load_data()
            step = 1 / (raw.info["sfreq"] * len(raw.ch_names))
            before = _lag_per_channel(raw)
            freqs = np.fft.rfftfreq(raw.n_times, 1 / raw.info["sfreq"])
            delays = step * np.arange(len(raw.ch_names))
            ramps = np.exp(-2j * np.pi * np.outer(delays, freqs))
            raw[:] = np.fft.irfft(np.fft.rfft(raw.get_data()) * ramps, raw.n_times)
            print(
                f"{path.stem}: {before:.3f} ms a channel, and "
                f"{_lag_per_channel(raw):.3f} after undoing {1000 * step:.3f}"
            )
            raw.save(Path(folder) / f"{path.stem}_raw.fif")
        cohort = zl.analyze_sources_cohort(
            folder, Path(folder) / "out", prepare=True, rng=0
        )
    table = cohort.wilcoxon_test(method="shift").groupby("measure")
    print(table[["raw", "corrected"]].agg(["min", "max"]).round(2).to_string())
    rejected = cohort.group_test().eval("rejected = p_corrected <= 0.05")
    return rejected.groupby("band", sort=False)[["rejected"]].sum()


def _lag_per_channel(raw: mne.io.BaseRaw) -> float:
    """Regress the lead between neighbours on their distance in the file's order."""
    con, xyz = zl.compute_zerolag(raw, fmin=20, fmax=50), positions(raw.info)
    near = np.linalg.norm(xyz[:, None] - xyz, axis=2) < 0.045
    first, second = np.nonzero(np.triu(near, 1))
    leads = np.median(con.phase[second, first] / (2 * np.pi * con.freqs), axis=1)
    return 1000 * np.polyfit(second - first, leads, 1)[0]


def main() -> None:
    """Run one part and print its table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "part", choices=["level", "group", "recovery", "dipoles", "skew"]
    )
    parser.add_argument("--files", nargs="+", type=Path, help="for skew")
    parser.add_argument(
        "-n", "--n-recordings", type=int, help="of each condition, or cohorts"
    )
    parser.add_argument("--conditions", nargs="+", default=CONDITIONS)
    args = parser.parse_args()
    mne.set_log_level("warning")
    parts = {
        "level": lambda: level(args.n_recordings or 40, args.conditions),
        "group": lambda: group(args.n_recordings or 40),
        "recovery": lambda: recovery(args.n_recordings or 20),
        "dipoles": dipoles,
        "skew": lambda: skew(args.files),
    }
    print(parts[args.part]().to_string())


if __name__ == "__main__":
    main()
