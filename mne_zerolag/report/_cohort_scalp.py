"""What a cohort's report holds of the scalp study, and the figures of its paper."""

import re
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from mne_zerolag.connectivity._phase import ANTIPHASE, IN_PHASE
from mne_zerolag.connectome._wording import methods as connectome_methods
from mne_zerolag.report import _couplings
from mne_zerolag.report._methods import (
    channel_test_methods,
    in_reference,
    model_methods,
    preparation_methods,
)
from mne_zerolag.report._page import Page
from mne_zerolag.report._scalp_channels import add_head, add_phases
from mne_zerolag.report._verdict import Doubt
from mne_zerolag.sensors._channels import FEW_CHANNELS, list_names
from mne_zerolag.sensors._pairs import make_pairs
from mne_zerolag.sensors._references import describe_reference, reference_from_state
from mne_zerolag.spectral._alpha_peak import HALF_WIDTH
from mne_zerolag.studies.cohort._group_words import effect_label
from mne_zerolag.studies.scalp._cohort_result import ScalpCohort, connectome_cautions
from mne_zerolag.studies.scalp._wording import EARLIER_NULL
from mne_zerolag.surrogates._registry import NULLS
from mne_zerolag.viz._connectome import plot_matrix, shared_limit
from mne_zerolag.viz._style import new_figure

TITLE = "Zero-lag coupling"
_MOST_BANDS = 6


def doubts(cohort: ScalpCohort, found: bool) -> list[Doubt]:
    """Return what the cap, or an earlier release, leaves open."""
    if (
        NULLS[cohort.settings["method"]].is_calibrated
        and cohort.example.test.band_fit is None
    ):
        return [EARLIER_NULL]
    if cohort.primary.startswith(("connectome", "homotopy")):
        return connectome_cautions(cohort)
    if (count := cohort.subjects["n_channels"].median()) >= FEW_CHANNELS:
        return []
    effect = "places are coarse" if found else "only strong couplings are found"
    return [Doubt(f"With {count:.0f} channels, {effect}.")]


def recordings(cohort: ScalpCohort) -> pd.DataFrame:
    """Return each recording's size, and how many couplings it has."""
    table = cohort.subjects[["subject", "n_channels", "n_epochs"]]
    if cohort.couplings is not None:
        counts = cohort.couplings["subject"].value_counts()
        table = table.assign(couplings=[counts.get(n, 0) for n in table["subject"]])
    return table.rename(columns=lambda name: name.removeprefix("n_"))


def notes(cohort: ScalpCohort) -> list[str]:
    """Return what was assumed of single recordings, each thing once."""
    holders: dict[str, list[str]] = {}
    for name, text in cohort.subjects[["subject", "notes"]].to_numpy():
        for sentence in filter(None, re.split(r"(?<=\.) (?=[A-Z])", text)):
            holders.setdefault(sentence, []).append(name)
    said: dict[str, list[str]] = {}
    for sentence, own in holders.items():
        who = "All" if len(own) == len(cohort.subjects) else list_names(own, 4)
        said.setdefault(who, []).append(sentence)
    return [f"{who}: {' '.join(sentences)}" for who, sentences in said.items()]


def add_own(page: Page, cohort: ScalpCohort) -> None:
    """Add the connectomes' table, and link the analyses of O'Reilly et al. (2021)."""
    if cohort.connectome_values is not None:
        page.tables["connectome.csv"] = cohort.connectome_values
    if cohort.settings.get("paper", True):
        fill = partial(_fill_paper_page, cohort=cohort)
        page.linked["paper.html"] = "The scalp paper's figures", fill


def _fill_paper_page(page: Page, cohort: ScalpCohort) -> None:
    _add_directions(page, cohort)
    _add_orientation(page, cohort)
    _add_distance(page, cohort)
    _add_example(page, cohort)
    own = cohort.example.settings | cohort.settings
    text = (
        f"Phases from {own['fmin']:g} to {own['fmax']:g} Hz were described as in "
        f"O'Reilly et al., 2021, beside {own['n_shuffles']} source shuffles. At single "
        f"frequencies, {in_reference(own['laplacian'])}, a phase within "
        f"{own['threshold']:g} rad of 0 or π counted as in-phase or antiphase."
    )
    page.add_methods([text])


def methods(cohort: ScalpCohort) -> list[str]:
    """Return the paragraphs on how each recording gave the values that were tested."""
    example = cohort.example
    own = example.settings | cohort.settings
    own["correction"] = example.settings["correction"]
    paragraphs = [preparation_methods(cohort.cleaning.values(), len(cohort.findings))]
    if not NULLS[own["method"]].is_calibrated:
        return [*paragraphs, channel_test_methods(own)]
    # The edges are the medians over recordings.
    bands = next((one.bands for one in cohort.group_tests().values()), own["bands"])
    model = model_methods(bands, own)
    if own.get("individual_alpha"):
        model += (
            f" Alpha was centred on each participant's peak (± {HALF_WIDTH:g} Hz) if "
            "there was one; its edges above are medians."
        )
    paragraphs.append(model)
    if (con := example.connectome) is not None:
        atlas = "the user's atlas"
        if con.settings["atlas"] != "custom":
            atlas = "the gyri of Desikan et al., 2006"
        # Without heads it leaves out the tests of one recording, which are not shown.
        paragraphs.append(
            f"The connectome had {len(con.names)} regions, made from {atlas}. "
            + connectome_methods(con.settings | {"n_heads": 0})
        )
    others = [_couplings.methods(r) for r in [example.regions] if r is not None]
    if cohort.shared_couplings is not None:
        others.append(
            "In each recording, pairs of dipoles were also added to the model while "
            "the best remaining pair was significant, and mirrored regions were tested "
            "with those in the model."
        )
    others.append(
        "The excess of a pair of channels was the real part of its coherency, "
        f"{in_reference(own['reference'])}, less the model's."
    )
    return [*paragraphs, " ".join(others)]


def plot_bands(test: Any) -> Figure:
    """Draw a connectome test's effects in each band, on one scale."""
    bands = list(test.bands)[:_MOST_BANDS]
    effects, resolved = test.matrix(), test.matrix("resolved")
    significant = test.matrix("p_corrected") <= test.settings["alpha"]
    n_rows = -(-len(bands) // 2)
    fig = new_figure((11, 4.9 * n_rows))
    for number, band in enumerate(bands):
        plot_matrix(
            effects[number],
            test.names,
            test.centres,
            resolved=resolved[number],
            significant=significant[number],
            limit=shared_limit(effects, resolved=resolved.any(axis=0)),
            label=effect_label(test, "Connectome") if number % 2 else None,
            title=band,
            key=False,
            axes=fig.add_subplot(n_rows, 2, number + 1),
            show=False,
        )
    return fig


def settings(cohort: ScalpCohort) -> dict[str, Any]:
    """Return the options to list."""
    return cohort.settings


def _add_directions(page: Page, cohort: ScalpCohort) -> None:
    section = "IH against AP"
    reference, laplacian = (
        describe_reference(reference_from_state(cohort.settings[key]))
        for key in ("reference", "laplacian")
    )
    page.add_text(
        "About the paper's analyses",
        [
            "This page follows O'Reilly et al. (2021), and sets the "
            f"recordings against shuffled sources. {NULLS['shuffle'].caveat}",
            f"This section's reference: {reference}. The next two use the "
            f"{laplacian}, "
            f"and count a phase within {cohort.settings['threshold']:g} rad of 0 or π "
            "as zero lag.",
        ],
        section=section,
    )
    page.add_figure(
        cohort.plot_phase_shares(show=False),
        "Shares of pairs",
        "A line is one participant, a bar the mean. A pair is in phase or in antiphase "
        "if it stays within a quarter cycle of 0 or π at every frequency.",
        section=section,
    )
    page.add_table(
        _readable(cohort.compare_directions()),
        "Tests of the shares",
        "d is IH minus AP over the pooled standard deviation. Both come from the same "
        "participants, so the paired test is the fitting one.",
        section=section,
    )
    for signal in cohort.kept_signals:
        page.add_figure(
            cohort.plot_subject_phases(signal=signal, show=False),
            f"Single participants: {signal}",
            section=section,
        )
    page.add_figure(
        cohort.plot_mean_phases(show=False),
        "Mean phases",
        "Over the upper frequencies and all participants. Dots mark pairs whose 95% "
        "interval holds 0 or π and stays within one sample of it.",
        section=section,
    )


def _readable(tests: pd.DataFrame) -> pd.DataFrame:
    for side in ("ih", "ap"):
        means, spreads = tests.pop(f"{side}_mean"), tests.pop(f"{side}_sd")
        texts = [
            f"{mean:.2f} ± {sd:.2f}" for mean, sd in zip(means, spreads, strict=True)
        ]
        tests.insert(3 if side == "ih" else 4, side.upper(), texts)
    return tests.rename(columns={"cohen_d": "d", "n_subjects": "n"}).rename(
        columns=lambda name: name.replace("_", ", ")
    )


def _add_orientation(page: Page, cohort: ScalpCohort) -> None:
    section, count = "Orientation and scale", len(make_pairs(cohort.info, "rotated"))
    for label in (ANTIPHASE, IN_PHASE):
        for by in ("frequency", "threshold"):
            page.add_figure(
                cohort.plot_polar(label, by=by, show=False),
                f"Polar maps by {by}: {label}",
                f"The {count} rotated pairs, by orientation (angle) and distance "
                "(radius). A cell is the mean of its pairs. In the last row a dot is a "
                "pair, tested against the shuffles, whose bias adds up over people.",
                section=section,
                p_values=True,
            )
    for fig, title, caption in [
        (
            cohort.plot_threshold_sweep(show=False),
            "The threshold",
            "The share of all pairs that exceed the shuffles; 1% would by chance.",
        ),
        (
            cohort.plot_orientation_index(show=False),
            "Orientation index",
            "It peaks at the orientation that the selected pairs favour, and is "
            "undefined for a participant with none. Above, the median with its 95% "
            "interval; below, single participants.",
        ),
        (
            cohort.plot_spatial_scales(show=False),
            "Spatial scales",
            "From the finest scale to the coarsest. The index here is of all pairs in "
            "a class, with no shuffles.",
        ),
    ]:
        page.add_figure(fig, title, caption, section=section)


def _add_distance(page: Page, cohort: ScalpCohort) -> None:
    section, frequencies = "Distance and probes", cohort.settings["frequencies"]
    page.add_figure(
        cohort.plot_phase_by_distance(show=False), "Phase by distance", section=section
    )
    page.add_figure(
        cohort.plot_clusters(show=False),
        "Clusters of pairs",
        "Pairs whose mean phase runs alike over frequency. At most 200 of each are "
        "drawn.",
        section=section,
    )
    for frequency in frequencies:
        page.add_figure(
            cohort.plot_selected_pairs(frequency, show=False),
            f"Selected pairs: {frequency:g} Hz",
            "A pair is selected if its share of participants is above both its own "
            "99th percentile and that of pairs at a like distance.",
            section=section,
        )
    for frequency in dict.fromkeys([frequencies[0], frequencies[-1]]):
        page.add_figure(
            cohort.plot_zero_lag_index(frequency, show=False),
            f"Zero-lag index: {frequency:g} Hz",
            "+1 where the participants' phases with the starred channel gather at 0, "
            "−1 where at π. The p-values of the difference take the shuffles as normal "
            "and are not corrected; their colour is that of the recorded index.",
            section=section,
            p_values=True,
        )


def _add_example(page: Page, cohort: ScalpCohort) -> None:
    study, section = cohort.example, f"One recording: {cohort.example.subject}"
    add_phases(page, study, section)
    for signal in ("simulated", "surrogate"):
        page.add_figure(
            study.plot_phase(signal, show=False),
            f"IH and AP pairs: {signal}",
            section=section,
        )
    page.add_figure(
        study.plot_shuffles(show=False),
        "Source shuffles",
        "A line is one shuffle, a bar their mean.",
        section=section,
    )
    add_head(page, study, section, shuffle=True)
