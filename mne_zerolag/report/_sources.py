"""The report of the source study of one recording."""

from collections.abc import Mapping

import pandas as pd

from mne_zerolag.report._methods import RECIPE_METHODS
from mne_zerolag.report._page import Page
from mne_zerolag.studies.sources._networks import ALPHA, SeedNetwork
from mne_zerolag.studies.sources._nodes import PAPER_PAIRS, Pair
from mne_zerolag.studies.sources._pair_result import (
    PairResult,
    among,
    pairs_of,
    strongest_first,
)
from mne_zerolag.studies.sources._study import SourceStudy
from mne_zerolag.studies.sources._wording import answer, study_doubts
from mne_zerolag.surrogates._registry import NULLS
from mne_zerolag.viz._source_maps import plot_nodes
from mne_zerolag.viz._source_pairs import NULL_NAMES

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
_MENDING = "Technical faults were looked for, and mended where that was safe. "
_SEARCH = (
    "To tell coupled regions from those into which a coupling leaks, the cortex was "
    "then searched for coupled pairs of dipoles, against the same surrogates and "
    "corrected over places and bands."
)
_NEXT_STEPS = {
    "placed": "Report the coupled places, which couplings.csv lists with their lags. "
    "To test them as a pair, give them as regions in another recording.",
    "found": "A longer recording or more channels may place the coupling. In Python, "
    "region_coupling tests whether the regions themselves are coupled.",
    "none": "That does not show that nothing is coupled. A cohort has more power, and "
    "mne-zerolag analyze searches the whole cortex.",
}
_TESTS_CAPTION = (
    "Grey holds 95% of what leakage gives. Large dots are significant after "
    "correction: red towards in-phase, blue towards antiphase. The spill of a coupling "
    "elsewhere can give either."
)
_COUPLINGS_CAPTION = "Where the search of the cortex places the coupling."


def build(study: SourceStudy) -> Page:
    """Return the page: the verdict, then networks, pairs and episodes."""
    tests = study.to_data_frame().drop(columns=["subject", "method"])
    page = Page(f"Source networks: {study.subject}", study.findings)
    found = (tests["p_corrected"] <= ALPHA).any()
    couplings = study.couplings
    placed = couplings is not None and len(couplings.table) > 0
    figures = [(study.plot(show=False), _TESTS_CAPTION)]
    if couplings is not None and placed:
        figures.insert(0, (couplings.plot(show=False), _COUPLINGS_CAPTION))
        page.tables["couplings.csv"] = couplings.to_data_frame()
    page.add_verdict(
        answer(study),
        next_step=_NEXT_STEPS["placed" if placed else "found" if found else "none"],
        doubts=study_doubts(study),
        grounds=[
            _basis(
                study, f"{study.seconds:.0f} s of {len(study.model.ch_names)} channels"
            )
        ],
        mended=study.cleaning.headline() if study.cleaning else "",
        figure=figures[0][0],
        caption=figures[0][1],
    )
    page.add_log(study.cleaning)
    page.add_findings()
    for figure, caption in figures[1:]:
        page.add_figure(figure, "Pairs against leakage", caption, section="Tests")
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
    add_notes(page, study)
    page.add_methods(methods(study) + [_SEARCH] * (couplings is not None))
    add_settings(page, study)
    page.tables["measures.csv"] = study.summary()
    return page


def _basis(result: PairResult, amount: str) -> str:
    settings, model = result.settings, result.model.settings
    head = "the template head" if model["head"] == "template" else "your own head model"
    chosen = " The nodes come from the first half, and are tested in the second."
    return (
        f"{amount}, {settings['fmin']:g}-{settings['fmax']:g} Hz, {model['inverse']} "
        f"in {head}; {settings['n_surrogates']} surrogates, corrected over pairs and "
        f"bands.{chosen * settings.get('find_nodes', False)}"
    )


def methods(result: PairResult) -> list[str]:
    """Return the paragraphs on what was done to each recording."""
    settings, model = result.settings, result.model.settings
    inverse = model["inverse"]
    inverse += " (Grave de Peralta Menendez et al., 2004)" * (inverse == "LAURA")
    conductor = {
        "bem": "a three-layer boundary-element model of a template head",
        "lsmac": "a locally spherical model of a template head",
        None: "the user's forward model",
    }[model["conductor"]]
    recipe = "prepare" if settings["prepare"] else settings.get("recipe")
    before = _MENDING * settings.get("mend", False) + RECIPE_METHODS.get(
        recipe or "", ""
    )
    before += (
        "Independent components chosen by the user were projected out. "
        * settings.get("ica", False)
    )
    seeds = ", ".join(result.networks)
    maps = (
        f"For each seed ({seeds}), every source was regressed on the seed's signal "
        "while its envelope exceeded its mean plus one standard deviation, and the map "
        "was split into nodes by a watershed. "
    )
    nodes = (
        "These nodes were found in the first half of the data, and all measures and "
        "tests used the second. "
    )
    bands = ", ".join(
        f"{name} {low:g}-{high:g} Hz" for name, (low, high) in settings["bands"].items()
    )
    null = (
        "surrogates drawn from a fitted model of independent cortical, eye, muscle and "
        "sensor signals, in randomly perturbed heads"
        if NULLS[result.methods[0]].is_calibrated
        else "such time-shifted surrogates"
    )
    return [
        f"{before}EEG was filtered to {settings['fmin']:g}-{settings['fmax']:g} Hz "
        f"and referenced to the average. {len(result.model.kernel):,} sources were "
        f"estimated with {inverse} (λ² = {model['lambda2']:.3g}) in {conductor}. A "
        "region's signal was the first principal component of its sources.",
        "The analysis followed a published method (Seeber and Michel, 2021). "
        + maps * bool(seeds)
        + nodes * settings.get("find_nodes", False)
        + f"For {len(result.pairs)} pairs of regions we computed cross-correlation, "
        "the phase-locking value and coherency from Morlet wavelets of 8 cycles, and "
        "episodes in which the cosine of the Hilbert phase difference exceeded "
        f"{settings['threshold']:g} for at least {1000 * settings['min_duration']:g} "
        "ms. Leakage was estimated by shifting each source in time, projecting to the "
        "electrodes and estimating the sources again.",
        f"The real part of coherency over the whole range and in bands ({bands}) was "
        f"tested against {settings['n_surrogates']} {null}. P-values were two-sided, "
        "and corrected over pairs and bands by the maximum statistic.",
    ]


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


def add_tests(page: Page, tests: pd.DataFrame) -> None:
    """List the tests of the whole range, and those of bands that stand out."""
    shown = tests[(tests["band"] == "broadband") | (tests["p_corrected"] <= ALPHA)]
    title = "Zero-lag coherency: the whole range, and significant bands"
    if len(shown) > MOST_ROWS:
        shown = strongest_first(tests).head(MOST_ROWS)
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
        if tested := network.tested:
            caption += (
                " Stars are peaks that the fitted null rejects, which the side lobes "
                "of a coupling elsewhere can be too."
            )
        figure = result.plot_network(network, show=False)
        title = f"Network of {network.name}"
        page.add_figure(figure, title, caption, section="Networks", p_values=tested)
        page.add_table(_peaks(network), f"Peaks for {network.name}", section="Networks")


def _peaks(network: SeedNetwork) -> pd.DataFrame:
    peaks = network.peaks[network.peaks["map"] == "raw"].head(_MOST_PEAKS)
    return peaks.drop(columns=["map", "source"]).dropna(axis=1, how="all")


def add_pairs(page: Page, result: PairResult, tests: pd.DataFrame) -> list[Pair]:
    """Draw the pairs with and without their leakage; return them, strongest first."""
    strongest = pairs_of(strongest_first(tests))
    groups: Mapping[str, list[Pair]] = {"Pairs": result.pairs}
    if result.pairs == list(PAPER_PAIRS):
        groups = {"PCC network": result.pairs[:3], "SMA network": result.pairs[3:]}
    elif len(result.pairs) > _MOST_PAIRS_DRAWN:
        groups = {"Strongest pairs": strongest[:_MOST_PAIRS_DRAWN]}
    drawn = strongest[:_MOST_PAIRS_DRAWN]
    nodes = plot_nodes(result.regions, drawn)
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
        page.add_text("What was assumed", result.notes)


def add_settings(page: Page, result: PairResult) -> None:
    """List the options of the study and of its model."""
    model = {f"model: {name}": value for name, value in result.model.settings.items()}
    own = {name: v for name, v in result.settings.items() if name != "threshold"}
    page.add_settings({"min_cosine": result.settings["threshold"]} | own | model)


def with_pair_column(table: pd.DataFrame) -> pd.DataFrame:
    """Name each pair in one first column."""
    rest = table.drop(columns=["ch1", "ch2", "region1", "region2"], errors="ignore")
    return pd.concat(
        [(table["ch1"] + " – " + table["ch2"]).rename("pair"), rest], axis=1
    )
