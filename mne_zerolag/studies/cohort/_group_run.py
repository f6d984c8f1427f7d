"""From the results behind a design to the outcome of their test."""

from typing import Any

import numpy as np
import pandas as pd

from mne_zerolag.connectome._result import Connectome
from mne_zerolag.couplings._results import SourceCouplings
from mne_zerolag.sensors._channels import rows_by_name
from mne_zerolag.stats._design import Design
from mne_zerolag.stats._group import (
    GroupStatistics,
    check_design,
    combine,
    estimate,
    infer,
)
from mne_zerolag.studies.cohort._group_connectome import ConnectomeGroupTest
from mne_zerolag.studies.cohort._group_pool import Pool, Recordings, pool_values
from mne_zerolag.studies.cohort._group_power import (
    infer_with_background,
    power_allowance,
)
from mne_zerolag.studies.cohort._group_result import GroupTest, RegionGroupTest
from mne_zerolag.studies.cohort._group_words import clearest_first
from mne_zerolag.studies.cohort._shared_couplings import count_findings, infer_couplings
from mne_zerolag.utils._limits import require_memory
from mne_zerolag.utils._logging import logger, warn


def run_test(recordings: Recordings, settings: dict[str, Any]) -> Any:
    """Test results of any kind."""
    design, count = recordings.design, settings["n_permutations"]
    check_design(design)
    memory = 40.0 * count * len(design.people)
    require_memory(memory, f"{count} permutations", "Ask for fewer")
    options = {key: settings[key] for key in settings if key != "seed"}
    options["rng"] = settings["seed"]
    first = recordings.read(int(np.argmax(design.cell >= 0)))[0]
    if settings["correction"] == "nbs" and not isinstance(first, Connectome):
        raise ValueError(
            "The network-based statistic needs every pair of regions. Give results of "
            "compute_connectome, or use correction='max' or 'fdr'."
        )
    if isinstance(first, SourceCouplings):
        pairs, found, values, bands, more = infer_couplings(recordings, options)
        rows = np.unique(design.cell, return_index=True)[1][-len(values) :]
        fields = _fields(recordings, pairs, found, values, rows, settings | more)
        return RegionGroupTest(**fields, bands=bands, _kind="SourceCouplings")
    pool, *homotopy = pool_values(recordings)
    found = infer_pool(pool, options)
    if pool.kind == "RegionCoupling" and design.kind == "mean":
        counts = count_findings(pool.table, recordings)
        found.columns.update({name: one[np.newaxis] for name, one in counts.items()})
    settings = settings | pool.settings
    pairs, values = pool.table, pool.values
    if pool.kind == "Connectome":  # in the order of its own table
        order = np.arange(len(pairs)).reshape(-1, len(pool.bands)).T.ravel()
        pairs, values = pairs.iloc[order].reset_index(drop=True), values[:, order]
        found.columns.update({k: one[:, order] for k, one in found.columns.items()})
    fields = _fields(recordings, pairs, found, values, pool.rows, settings)
    fields["bands"] = pool.bands
    if pool.info is not None:
        return GroupTest(**fields, **_squares(pool, fields["_table"]), info=pool.info)
    if pool.kind != "Connectome":
        return RegionGroupTest(**fields, _kind=pool.kind)
    for own in homotopy:
        plain = {"correction": "max"} if settings["correction"] == "nbs" else {}
        found, table = (
            infer_pool(own, options | plain),
            own.table.drop(columns=["other", "baseline"]),
        )
        parts = _fields(
            recordings,
            table,
            found,
            own.values,
            own.rows,
            settings | plain,
            warns=False,
        )
        fields["homotopy_test"] = RegionGroupTest(
            **parts, bands=own.bands, _kind="Homotopy"
        )
    if not settings["n_heads"] and design.kind == "mean":
        warn(
            "These connectomes were computed with n_heads=0, so an error of the head "
            "model that all share will pass for coupling. Compute them with heads."
        )
    return ConnectomeGroupTest(**fields, _kind=pool.kind)


def infer_pool(pool: Pool, options: dict[str, Any]) -> GroupStatistics:
    """Test pooled values, with whatever allowance for power their kind has."""
    design, values = pool.design, pool.by_cell(pool.values)
    options = options | {"families": np.arange(values.shape[1]) % len(pool.bands)}
    if options.get("correction") == "nbs":
        nodes = pd.factorize(pool.pairs.to_numpy().ravel())[0].reshape(-1, 1, 2)
        layers = (nodes.max() + 1) * np.arange(len(pool.bands))[:, np.newaxis]
        options = options | {"ends": (nodes + layers).reshape(-1, 2)}
    if design.kind != "mean" and pool.shares is not None:
        return infer_with_background(
            design, values, pool.errors, pool.shares, **options
        )
    if design.kind != "mean" and pool.power is not None and pool.slopes is not None:
        allowance = power_allowance(design, pool.by_cell(pool.power), pool.slopes)
        options = options | {"allowance": allowance}
    elif "baseline" in pool.table:  # neighbours correlate with nothing coupled
        towards = np.sign(estimate(design, values)) * pool.table["baseline"].to_numpy()
        options = options | {"allowance": np.maximum(towards, 0)}
    errors = None if pool.settings.get("n_heads") == 0 else pool.errors
    return infer(design, values, errors, **options)


def _fields(
    recordings: Recordings,
    pairs: pd.DataFrame,
    found: GroupStatistics,
    values: np.ndarray,
    rows: np.ndarray,
    settings: dict[str, Any],
    warns: bool = True,
) -> dict[str, Any]:
    """Return what every kind of outcome holds."""
    design, alpha, columns = recordings.design, settings["alpha"], found.columns
    if found.smallest_p > alpha and warns:
        # Any small cohort gets a test of its mean, whose answer says this first.
        (logger.info if design.kind == "mean" else warn)(
            f"No corrected p-value can reach {alpha:g}: the smallest possible is "
            f"{found.smallest_p:.3g}. Use more participants or permutations."
        )
    if "p_any_cause" in columns and design.kind != "mean":
        is_shown = columns["p_corrected"] <= alpha
        columns["power_explains"] = (columns["p_any_cause"] <= alpha) & ~is_shown
    tables = []
    for number, contrast in enumerate(design.contrasts):
        named = {"contrast": contrast.name} if design.levels else {}
        own = {name: column[number] for name, column in columns.items()}
        tables.append(pairs.assign(**named, **own))
    every = pd.concat(tables)
    table = tables[0]
    if tables[1:]:
        ranked = clearest_first(every.rename_axis("row").reset_index())
        table = ranked.drop_duplicates("row").set_index("row").sort_index()
        table = table.reset_index(drop=True)
    if "resolved" in table:  # of a connectome, which is drawn beside its effect
        cells = design.person[design.cell[rows]]
        table = table.assign(
            mean=combine(combine(values[cells == k]) for k in set(cells))
        )
    labels = recordings.table.iloc[rows].reset_index(drop=True)
    return {
        "_table": table,
        "subjects": design.subjects,
        "settings": settings
        | _design_settings(design)
        | {"smallest_p": found.smallest_p},
        "_contrasts": every.reset_index(drop=True) if tables[1:] else None,
        "_labels": labels,
        "_values": values,
        "_people": design.person[design.cell[rows]],
    }


def _design_settings(design: Design) -> dict[str, Any]:
    name = {"mean": "one group", "number": "slope"}.get(design.kind)
    groups = "two groups" if len(design.levels) == 2 else "groups"
    return {
        "design": name or ("paired" if design.paired else groups),
        "effect": design.effect,
        "covariates": design.covariates,
        "paired": design.paired,
        "n_participants": len(design.people),
    }


def _squares(pool: Pool, table: pd.DataFrame) -> dict[str, Any]:
    """Return the arrays of a test of channel pairs."""
    names = pool.info.ch_names if pool.info else []
    first, second = (
        rows_by_name(pool.pairs[end], names, "the group") for end in ("ch1", "ch2")
    )

    def square(column: str, diagonal: float, turns: bool = False) -> np.ndarray:
        values = table[column].to_numpy().reshape(len(first), -1)
        absent = np.nan if values.dtype.kind == "f" else 0
        matrix = np.full((len(names), len(names), len(pool.bands)), absent)
        matrix[np.diag_indices(len(names))] = diagonal
        matrix[first, second] = values
        matrix[second, first] = -values if turns else values
        return matrix

    return {
        "effect": square("effect", 0, pool.is_directed),
        "p_values": square("p_value", 1),
        "p_corrected": square("p_corrected", 1),
        "n_subjects": square("n_subjects", 0).max(axis=2),
    }
