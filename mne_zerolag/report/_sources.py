"""The report of the source study of one recording."""

from collections.abc import Mapping

import pandas as pd

from mne_zerolag.report._page import Page
from mne_zerolag.studies.sources._networks import SeedNetwork
from mne_zerolag.studies.sources._nodes import PAPER_PAIRS
from mne_zerolag.studies.sources._pair_result import Pair, PairResult
from mne_zerolag.studies.sources._study import SourceStudy
from mne_zerolag.surrogates._registry import NULLS
from mne_zerolag.viz._source_maps import plot_nodes
from mne_zerolag.viz._source_pairs import NULL_NAMES

ALPHA = 0.05
# The label and the decimals of each measure.
COLUMNS = {
    "correlation": ("r", 2),
    "alpha_plv": ("PLV, 8-12 Hz", 2),
    "zero_density": ("density at 0°", 2),
    "duration_ms": ("duration, ms", 1),
}
MOST_ROWS = 30
_MOST_PAIRS_DRAWN = 8
_MOST_SEEDS_DRAWN = 6
_MOST_PEAKS = 12
_CAVEATS = {
    "fitted": "A rejection means zero-lag structure that independent sources do not "
    "explain. It does not place the coupling in these regions: coupled sources "
    "elsewhere, eyes, muscles and a head unlike the model leak into them too.",
    "shift": NULLS["shift"].caveat,
}


def build(study: SourceStudy) -> Page:
    """Return the page: the verdict, then networks, pairs and episodes."""
    tests = study.to_data_frame().drop(columns=["subject", "method"])
    page = Page(f"Source networks: {study.subject}")
    amount = f"{study._signals.seconds:.0f} s of {len(study.model.ch_names)} channels"
    page.add_text("Summary", summary(study, tests, amount), section="Summary")
    page.add_findings(study.findings)
    add_notes(page, study)
    add_tests(page, tests)
    add_networks(page, study)
    pairs = add_pairs(page, study, tests)
    page.add_figure(
        study.plot_episodes(pairs[0], show=False),
        "Envelope and episodes",
        "Two seconds from the middle of the recording. Above: a region is active "
        "while its envelope is over the line. Below: an episode is a run of at least "
        f"{1000 * study.settings['min_duration']:g} ms over the grey line. Leakage "
        "alone gives episodes too.",
        section="Episodes",
    )
    for method in study.methods:
        title = f"Measures, with the {NULL_NAMES[method]}'s leakage in brackets"
        page.add_table(_measures(study, method, pairs), title, section="Episodes")
    add_settings(page, study)
    return page


def _measures(study: SourceStudy, method: str, pairs: list[Pair]) -> pd.DataFrame:
    rows = with_pair_column(among(study.summary(method=method), pairs))
    table = {"pair": rows["pair"].tolist()}
    for measure, (label, digits) in COLUMNS.items():
        name, unit, _ = measure.partition("_ms")
        table[label] = in_brackets(rows[measure], rows[f"{name}_leakage{unit}"], digits)
    return pd.DataFrame(table | {"peak lag, ms": rows["lag_ms"].round().tolist()})


def in_brackets(raw: pd.Series, leakage: pd.Series, digits: int) -> list[str]:
    """Write each value with its leakage, on one line."""
    cells = (
        f"{value:.{digits}f}\u00a0({leaked:.{digits}f})"
        for value, leaked in zip(raw, leakage, strict=True)
    )
    return [cell.replace("nan", "–") for cell in cells]


def summary(result: PairResult, tests: pd.DataFrame, amount: str) -> list[str]:
    """Say what was analysed, which pairs differ from leakage, and what that means."""
    model, method = result.model.settings, result.methods[0]
    found = tests[tests["p_corrected"] <= ALPHA]
    above = found["observed"] > found["expected"]
    labels = found["band"] + above.map({True: " above", False: " below"}).astype(str)
    pairs = [
        f"{first} with {second} ({', '.join(bands)})"
        for (first, second), bands in labels.groupby(
            [found["ch1"], found["ch2"]], sort=False
        )
    ]
    verdict = (
        f"In {len(pairs) or 'none'} of {len(result.pairs)} pairs the zero-lag "
        f"coherency differs from leakage ({NULL_NAMES[method]}, "
        f"{result.settings['n_surrogates']} surrogates, corrected p ≤ {ALPHA:g})"
    )
    verdict += f": {'; '.join(pairs)}." if 0 < len(pairs) <= _MOST_PAIRS_DRAWN else "."
    return [
        f"{amount}, {result.settings['fmin']:g}-{result.settings['fmax']:g} Hz. "
        f"{model['inverse']} on {len(result.model.kernel):,} sources of "
        f"{'the template' if model['head'] == 'template' else 'your own head model'}.",
        verdict,
        _CAVEATS[method],
    ]


def add_tests(page: Page, tests: pd.DataFrame) -> None:
    """List the tests of the whole range, and those of bands that stand out."""
    shown = tests[(tests["band"] == "broadband") | (tests["p_corrected"] <= ALPHA)]
    title = "Zero-lag coherency: the whole range, and significant bands"
    if len(shown) > MOST_ROWS:
        shown = _strongest_first(tests).head(MOST_ROWS)
        title = f"Zero-lag coherency: the strongest {MOST_ROWS} of {len(tests):,} tests"
    table = with_pair_column(shown.drop(columns="p_value"))
    page.add_table(table, title, section="Tests")


def add_networks(page: Page, result: PairResult) -> None:
    """Draw each seed's network beside its leakage, and list the peaks."""
    for network in list(result.networks.values())[:_MOST_SEEDS_DRAWN]:
        caption = (
            "The nodes of each map; the seed is green and dots are peaks. A node as "
            "strong in the leakage is no sign of coupling. The last row is rescaled."
        )
        if network.peaks["p_corrected"].notna().any():
            caption += (
                " Stars are peaks that the fitted null rejects, which the side lobes "
                "of a coupling elsewhere can be too."
            )
        figure = result.plot_network(network, show=False)
        title = f"Network of {network.name}"
        page.add_figure(figure, title, caption, section="Networks")
        page.add_table(_peaks(network), f"Peaks for {network.name}", section="Networks")


def _peaks(network: SeedNetwork) -> pd.DataFrame:
    peaks = network.peaks[network.peaks["map"] == "raw"].head(_MOST_PEAKS)
    return peaks.drop(columns=["map", "source"]).dropna(axis=1, how="all")


def add_pairs(page: Page, result: PairResult, tests: pd.DataFrame) -> list[Pair]:
    """Draw the pairs with and without their leakage; return them, strongest first."""
    ranked = _strongest_first(tests)
    strongest = list(dict.fromkeys(zip(ranked["ch1"], ranked["ch2"], strict=True)))
    groups: Mapping[str, list[Pair]] = {"Pairs": result.pairs}
    if result.pairs == list(PAPER_PAIRS):
        groups = {"PCC network": result.pairs[:3], "SMA network": result.pairs[3:]}
    elif len(result.pairs) > _MOST_PAIRS_DRAWN:
        groups = {"Strongest pairs": strongest[:_MOST_PAIRS_DRAWN]}
    drawn = strongest[:_MOST_PAIRS_DRAWN]
    nodes = plot_nodes(result.regions, drawn, show=False)
    page.add_figure(nodes, "Nodes", "The pairs drawn below.", section="Pairs")
    for name, pairs in groups.items():
        page.add_figure(
            result.plot_pairs(pairs, show=False),
            f"{name}: data and leakage",
            "At a positive lag the first region leads. The radius is the density of "
            "the phase difference, with zero to the right.",
            section="Pairs",
        )
        page.add_figure(
            result.plot_pairs(pairs, corrected=True, show=False),
            f"{name}: corrected",
            "Simultaneous coupling shows as a peak at zero lag and as real coherency; "
            "delayed coupling as a shifted peak and as imaginary coherency.",
            section="Pairs",
        )
    page.add_figure(
        result.plot_circle(show=False),
        "All regions",
        "Zero-lag correlation less leakage, significant or not.",
        section="Pairs",
    )
    return drawn


def add_notes(page: Page, result: PairResult) -> None:
    """Say what was assumed and done."""
    if result.notes:
        page.add_text("Notes", result.notes)


def add_settings(page: Page, result: PairResult) -> None:
    """List the options of the study and of its model."""
    model = {f"model: {name}": value for name, value in result.model.settings.items()}
    page.add_settings(result.settings | model)


def _strongest_first(tests: pd.DataFrame) -> pd.DataFrame:
    size = -(tests["observed"] - tests["expected"]).abs()
    ranked = tests.assign(size=size).sort_values(["p_corrected", "p_value", "size"])
    return ranked.drop(columns="size")


def among(table: pd.DataFrame, pairs: list[Pair]) -> pd.DataFrame:
    """Keep the rows of these pairs."""
    return table[
        [pair in pairs for pair in zip(table["ch1"], table["ch2"], strict=True)]
    ]


def with_pair_column(table: pd.DataFrame) -> pd.DataFrame:
    """Name each pair in one first column."""
    rest = table.drop(columns=["ch1", "ch2"])
    return pd.concat(
        [(table["ch1"] + " – " + table["ch2"]).rename("pair"), rest], axis=1
    )
