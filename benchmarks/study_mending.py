"""The level and power of the scalp study on lifelike recordings with a planted fault.

    MNE_ZEROLAG_TEST_DATA=... python benchmarks/study_mending.py rows.csv

Each recording is prepared and tested as by ``analyze_scalp``, without the paper's
descriptive measures. The run can be stopped and resumed. ``--memory`` measures the
peak memory of mending a file instead.
"""

import argparse
import tempfile
import tracemalloc
from contextlib import nullcontext
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import rows
from lifelike import lifelike
from study_null import N_FOR_THE_LEVEL, N_SURROGATES, only_p_values

import mne_zerolag as zl
from mne_zerolag.preparation._prepared import prepare
from mne_zerolag.sensors._channels import positions

FAULTS = ("none", "skew", "bridges", "drift", "steps", "dying")
ENDS = [f"mni_{axis}{end}_mm" for end in "12" for axis in "xyz"]
NEAR = 0.025  # m, at both ends of a pair


def with_fault(raw: mne.io.BaseRaw, fault: str, seed: int) -> mne.io.RawArray:
    """Return a copy with one kind of fault, whose size and place the seed draws."""
    random = np.random.default_rng([seed, FAULTS.index(fault)])
    data, times, sfreq = raw.get_data(), raw.times, raw.info["sfreq"]
    n_channels = len(data)

    def between(low: float, high: float) -> float:
        return np.exp(random.uniform(np.log(low), np.log(high)))

    if fault == "skew":
        leads = np.linspace(0, random.choice([-1, 1]) * between(1e-3, 8e-3), n_channels)
        turns = np.outer(leads, np.fft.rfftfreq(len(times), 1 / sfreq))
        data = np.fft.irfft(np.fft.rfft(data) * np.exp(2j * np.pi * turns))
    elif fault == "bridges":
        xyz = positions(raw.info)
        for row in random.choice(n_channels, random.integers(1, 4), replace=False):
            nearest = np.linalg.norm(xyz - xyz[row], axis=1).argsort()[1:4]
            pair = [row, random.choice(nearest)]
            noise = random.normal(0, between(0.2e-6, 1.5e-6), (2, len(times)))
            data[pair] = data[pair].mean(axis=0) + noise
    elif fault == "drift":
        sweat = np.sin(2 * np.pi * between(0.02, 0.3) * times)
        data += random.normal(0, between(5e-6, 1e-4), (n_channels, 1)) * times
        data += random.normal(0, between(1e-5, 2e-4), (n_channels, 1)) * sweat
    elif fault == "steps":
        for onset in random.uniform(0, times[-1], random.integers(1, 7)):
            sizes = random.normal(0, between(3e-5, 1e-3), (n_channels, 1))
            sizes *= random.random((n_channels, 1)) < random.choice([0.1, 1.0])
            data += sizes * (times > onset)
    elif fault == "dying":
        onset = int(random.uniform(5, 55) * sfreq)
        dead = random.choice(n_channels, random.integers(1, 5), replace=False)
        noise = random.choice([0.0, 1e-6, 2e-5])
        data[dead, onset:] = random.normal(0, noise, data[dead, onset:].shape)
    return mne.io.RawArray(data, raw.info)


def measure(seed: int, fault: str, n_pairs: int, mend: bool) -> dict:
    """Test one recording."""
    raw, truth = lifelike(seed, n_pairs=n_pairs)
    head = zl.make_head_model(raw.info)
    prepared = prepare(with_fault(raw, fault, seed), head, picks="eeg", mend=mend)
    count = N_SURROGATES if n_pairs else N_FOR_THE_LEVEL
    with nullcontext() if n_pairs else only_p_values():
        test = zl.surrogate_test(
            prepared, head, n_surrogates=count, reference="average", rng=seed
        )
    row = {
        "rejected": min(test.band_p_values.values()) <= 0.05,
        "any_pair": bool((test.p_corrected <= 0.05).any()),
        "done": "" if prepared.log is None else prepared.log.headline(),
        "warned": " ".join(f.check for f in prepared.findings if f.severity != "note"),
    }
    if n_pairs:
        best = test.source_pairs.query("band == 'alpha'").iloc[0]
        miss = truth.misses(best[ENDS].to_numpy(float).reshape(2, 3) / 1000)[0]
        row["detected"] = test.band_p_values["alpha"] <= 0.05
        row["found"] = row["detected"] and miss <= NEAR
    return row


def report(table: pd.DataFrame) -> None:
    """Print the shares for each fault."""
    table = table.assign(changed=table["done"].notna(), left=table["warned"].notna())
    for (n_pairs, mend), part in table.groupby(["n_pairs", "mend"]):
        columns = ["detected", "found"] if n_pairs else ["rejected", "any_pair"]
        shares = part.groupby("fault", sort=False)[[*columns, "changed", "left"]]
        print(f"\n{n_pairs} planted pairs, mend={mend}\n")
        print(rows.markdown(shares.agg(rows.share)))


def memory() -> None:
    """Print the peak of mending and testing a faulty file, by its length."""
    raw = lifelike(0)[0]
    for fault in ("skew", "bridges", "drift"):
        raw = with_fault(raw, fault, 0)
    options = {"head": zl.make_head_model(raw.info), "n_surrogates": 19, "rng": 0}
    zl.surrogate_test(zl.prepare(raw), **options)  # imports and caches do not count
    with tempfile.TemporaryDirectory() as folder:
        raw.save(path := Path(folder) / "minute_raw.fif")
        for minutes in (1, 10, 100):
            long = mne.concatenate_raws([mne.io.read_raw(path) for _ in range(minutes)])
            tracemalloc.start()
            prepared = zl.prepare(long.set_annotations(None), options["head"])
            for _ in prepared.segments.chunks(60):
                pass
            mending = tracemalloc.get_traced_memory()[1] / 1e6
            zl.surrogate_test(prepared, **options)
            testing = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            size = 8e-6 * long.info["nchan"] * long.n_times
            print(
                f"{minutes} min ({size:.0f} MB): {mending:.0f} MB, and {testing:.0f} "
                f"MB with the test. {prepared.log.headline()}"
            )


def main() -> None:
    """Run the study."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", nargs="?", default="mending.csv", help="for the rows")
    parser.add_argument("--level", type=int, default=100, help="recordings a fault")
    parser.add_argument("--power", type=int, default=30, help="the same, with a pair")
    parser.add_argument("--unmended", type=int, default=10, help="with mend=False")
    parser.add_argument("--faults", nargs="+", default=FAULTS, choices=FAULTS)
    parser.add_argument("--seed", type=int, default=50_000)
    parser.add_argument("--memory", action="store_true")
    options = parser.parse_args()
    mne.set_log_level("error")
    if options.memory:
        return memory()
    cases = []
    for count, n_pairs, mend in (
        (options.level, 0, True),
        (options.power, 1, True),
        (options.unmended, 0, False),
    ):
        seeds = range(options.seed, options.seed + count)
        cases += rows.grid(
            seed=seeds, fault=options.faults, n_pairs=[n_pairs], mend=[mend]
        )
    return report(
        rows.run(options.path, measure, sorted(cases, key=lambda c: c["seed"]))
    )


if __name__ == "__main__":
    main()
