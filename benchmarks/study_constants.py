"""What moves when a constant of `model/_tuning.py` is halved or doubled.

Every setting is tried on the same recordings and surrogates. The screen tries all
constants on two recordings; the study proper tries the ten that moved the most.

    python benchmarks/study_constants.py screen.csv --screen
    python benchmarks/study_constants.py rows.csv
"""

import argparse
import inspect
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path
from unittest.mock import patch

import mne
import numpy as np
import pandas as pd
import rows
from lifelike import ALPHA, Truth, lifelike
from study_couplings import FOUND_WITHIN, PLACES
from study_null import N_FOR_THE_LEVEL, clean

import mne_zerolag as zl
from mne_zerolag.fitting._fitted_model import covariance_model
from mne_zerolag.model import (
    _adaptation,
    _covariance,
    _dictionary,
    _empirical_patterns,
    _head_fit,
    _independent,
    _null_space,
)
from mne_zerolag.model import _tuning as tuning
from mne_zerolag.model._design import PowerFit
from mne_zerolag.preparation._prepared import Prepared
from mne_zerolag.spectral._segments import Segments

FIRST_SEED = 20_000
TEN = (
    *("TEST_FIT.n_modes", "CLOSE_FIT.n_modes", "SCAN_MODES", "LIKENESS_MODES"),
    *("SCAN_FLOOR", "LOUD_ARTEFACT", "ELECTRODE_JITTER", "CAP_SHIFT"),
    *("ERROR_PER_SHARPNESS", "ERROR_AFTER_CLEANING"),
)
HEADS = ("wrong", "colin27", "tvb")
_ADAPTING = (_adaptation, _empirical_patterns, _head_fit, _independent, _null_space)


def constants() -> list[str]:
    """List all names; a field of a fit's size is named as ``TEST_FIT.n_steps``."""
    names = []
    for name, value in vars(tuning).items():
        if isinstance(value, tuning.FitSize):
            names += [f"{name}.{key}" for key, one in value._asdict().items() if one]
        elif name.isupper():
            names.append(name)
    return names


def scaled(value: float | tuple, factor: float) -> float | tuple:
    """Multiply a number or several. Counts stay whole, and at least 1."""
    if isinstance(value, tuple):
        return tuple(scaled(one, factor) for one in value)
    return max(round(value * factor), 1) if isinstance(value, int) else value * factor


@contextmanager
def varied(constant: str, factor: float, usual: PowerFit) -> Iterator[None]:
    """Change one constant. The usual fit serves if it does not depend on that one."""
    name, _, field = constant.partition(".")
    value = getattr(tuning, name)
    if field:
        value = value._replace(**{field: scaled(getattr(value, field), factor)})
    else:
        value = scaled(value, factor)
    with patch.object(tuning, name, value), ExitStack() as stack:
        if f"tuning.{name}" in inspect.getsource(_dictionary):
            stack.enter_context(patch.dict(_dictionary._latest, clear=True))
        elif not any(f"tuning.{name}" in inspect.getsource(m) for m in _ADAPTING):
            stack.enter_context(patch.object(_covariance, "adapt", lambda *_: usual))
        yield


@lru_cache(1)
def recording(
    seed: int, n_pairs: int
) -> tuple[Prepared, zl.HeadModel, Truth, PowerFit]:
    """Return a recording with real eyes and muscles. Every fourth has had an ICA."""
    head = HEADS[seed % len(HEADS)]
    raw, truth = lifelike(seed, head=head, eyes=True, muscles=True, n_pairs=n_pairs)
    if seed % 4 == 3:
        clean(raw, "ICA, not given", seed)
    prepared = Prepared(raw, Segments(raw), {"alpha": ALPHA}, [])
    model = zl.fit_model(prepared)
    return prepared, model.head, truth, covariance_model(model).fit


def measure(seed: int, n_pairs: int, constant: str, factor: float) -> dict:
    """Test one recording under one setting, and search it if anything is planted."""
    prepared, head, truth, usual = recording(seed, n_pairs)
    with varied(constant, factor, usual):
        model = zl.fit_model(prepared, head, n_surrogates=N_FOR_THE_LEVEL, rng=seed)
        test = model.test_channels()
        peaks = model._search().scan.peaks()[0][:, 0]
        row = {
            "rejects": test.band_p_values["alpha"] <= 0.05,
            "peak": peaks[0],  # over the median of the surrogates' peaks
            "weakest": test.band_fit["weakest_detectable"][0],
        }
        if not n_pairs:
            return row
        found = model.find_couplings().to_data_frame()
    ends = found[PLACES].to_numpy(float).reshape(-1, 2, 3) / 1000
    true = found[[truth.misses(one).min() <= FOUND_WITHIN for one in ends]]
    true = true if len(found) else found
    return row | {
        "found": len(true),
        "other": len(found) - len(true),
        "coherence": true["coherence"].mean(),
        "width": (true["coherence_high"] - true["coherence_low"]).mean(),
    }


def summarise_screen(table: pd.DataFrame) -> str:
    """Rank the constants by the largest change that they make to any figure."""
    figures = ["peak", "weakest", "coherence", "width"]
    usual = table[table["factor"] == 1].set_index("seed")[figures]
    table = table[table["factor"] != 1].set_index("seed")
    changes = np.log(table[figures] / usual.loc[table.index]).abs()
    changes = changes.groupby(table["constant"].to_numpy()).mean().round(3)
    changes.index.name = "constant"
    return rows.markdown(changes.sort_values("peak", ascending=False))


def summarise(table: pd.DataFrame) -> str:
    """Give each figure with the constant halved, then doubled."""

    def figures(own: pd.DataFrame) -> pd.Series:
        none, one = (own[own["n_pairs"] == count] for count in (0, 1))
        return pd.Series(
            {
                "false": f"{none['rejects'].sum()}",
                "peak, nothing coupled": f"{none['peak'].median():.2f}",
                "detected": f"{one['rejects'].sum()}",
                "peak, one pair": f"{one['peak'].median():.1f}",
                "placed": f"{(one['found'] > 0).sum()}",
                "coherence": f"{one['coherence'].median():.2f}",
            }
        )

    table.loc[table["factor"] == 1, "constant"] = "none"
    each = table.groupby(["constant", "factor"], sort=False).apply(figures)
    return rows.markdown(each.groupby("constant", sort=False).agg(" / ".join))


def main() -> None:
    """Compute what the file lacks, and print its table."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("csv", type=Path, help="the file of results, best kept outside the repository")
    add("--screen", action="store_true", help="try all constants on two recordings")
    add("--constants", nargs="+", choices=constants(), metavar="NAME")
    add("--factors", nargs="+", type=float, default=[0.5, 2])
    add("--count", type=int, default=8, help="recordings with a pair, and without")
    args = parser.parse_args()
    mne.set_log_level("ERROR")
    names = args.constants or (constants() if args.screen else TEN)
    settings = [{"constant": "SCAN_FLOOR", "factor": 1}]  # nothing changed
    settings += rows.grid(constant=names, factor=args.factors)
    recordings = rows.grid(
        seed=range(FIRST_SEED, FIRST_SEED + args.count), n_pairs=[0, 1]
    )
    if args.screen:
        recordings = rows.grid(seed=[1, 3], n_pairs=[2])
    cases = [one | setting for one in recordings for setting in settings]
    table = rows.run(args.csv, measure, cases)
    print(summarise_screen(table) if args.screen else summarise(table))


if __name__ == "__main__":
    main()
