"""A resumable runner for studies: each case's rows are appended to a CSV file.

Cases that the file holds are not computed again. So a study can be stopped, resumed,
widened, or split over processes that share the file.

    def measure(seed, head):
        return {"p": ...}  # or a list of such rows

    table = run("rows.csv", measure, grid(seed=range(10_000, 10_020), head=HEADS))
    print(markdown(table.groupby("head")["p"].agg(lambda p: share(p <= 0.05))))
"""

import csv
import itertools
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import binomtest
from tqdm import tqdm


def grid(**values: Iterable) -> list[dict]:
    """List all combinations. With the seed first, an early stop covers all alike."""
    combinations = itertools.product(*values.values())
    return [dict(zip(values, one, strict=True)) for one in combinations]


def run(
    path: str | Path,
    measure: Callable[..., dict | list[dict]],
    cases: Iterable[dict],
    *,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Call ``measure(**case)`` for the cases that the file lacks; return all its rows.

    A row holds its case, what ``measure`` gave and the case's ``cpu_seconds``.
    """
    path, cases = Path(path), list(cases)
    stored = _read_text(path)
    done = {
        keys: {tuple(row.get(key, "") for key in keys) for row in stored}
        for keys in {tuple(case) for case in cases}
    }
    cases = [c for c in cases if tuple(map(_text, c.values())) not in done[tuple(c)]]
    results = Parallel(n_jobs=n_jobs, return_as="generator")(
        delayed(_measure)(measure, case) for case in cases
    )
    for rows in tqdm(results, total=len(cases), mininterval=30, disable=not cases):
        _append(path, rows)
    return pd.read_csv(path) if path.exists() else pd.DataFrame()


def share(hits: Iterable) -> str:
    """Write a count with its exact 95% interval: ``3 of 40 (2-20%)``."""
    hits = [bool(hit) for hit in hits]
    if not hits:
        return "0 of 0"
    low, high = binomtest(sum(hits), len(hits)).proportion_ci()
    return f"{sum(hits)} of {len(hits)} ({100 * low:.0f}-{high:.0%})"


def markdown(table: pd.DataFrame | pd.Series) -> str:
    """Write a table in Markdown, with its index if that is named."""
    table = pd.DataFrame(table)
    table = table.reset_index() if any(table.index.names) else table
    rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy(dtype=object)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def _measure(measure: Callable[..., dict | list[dict]], case: dict) -> list[dict]:
    start = time.process_time()
    rows = measure(**case)
    cost = {"cpu_seconds": round(time.process_time() - start, 2)}
    # A case without rows still gets one, so that it counts as done.
    rows = [rows] if isinstance(rows, dict) else rows or [{}]
    return [case | row | case | cost for row in rows]


def _text(value: object) -> str:
    return "" if value is None else str(value)


def _read_text(path: Path) -> list[dict]:
    if not path.exists():
        return []
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def _append(path: Path, rows: list[dict]) -> None:
    header = []
    if path.exists():
        with path.open(newline="") as file:
            header = next(csv.reader(file), [])
    columns = list(dict.fromkeys(itertools.chain(header, *rows)))
    is_wider = columns != header
    rows = _read_text(path) + rows if is_wider else rows
    with path.open("w" if is_wider else "a", newline="") as file:
        writer = csv.DictWriter(file, columns)
        if is_wider:
            writer.writeheader()
        writer.writerows({k: _text(v) for k, v in row.items()} for row in rows)
