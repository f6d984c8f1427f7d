"""The report of a scalp cohort."""

from dataclasses import replace

import pandas as pd

from mne_zerolag.connectivity._phase import ANTIPHASE, IN_PHASE
from mne_zerolag.report._group import add_cleaning, add_group_test
from mne_zerolag.report._page import Page
from mne_zerolag.report._scalp import add_head, add_phases
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.sensors._pairs import make_pairs
from mne_zerolag.sensors._references import describe_reference, reference_from_state
from mne_zerolag.studies.scalp._cohort_result import ScalpCohort
from mne_zerolag.surrogates._registry import NULLS


def build(cohort: ScalpCohort) -> Page:
    """Return the page: the answer, the calibrated tests, then the paper's analyses."""
    page = Page(f"Zero-lag coupling in {len(cohort.subjects)} recordings")
    null = NULLS[cohort.settings["method"]]
    page.add_text("Summary", [*summary(cohort), f"{null.meaning} {null.caveat}"])
    page.add_findings(_pooled_findings(cohort))
    page.add_table(
        cohort.subjects.drop(columns="notes"),
        "Recordings",
        "Each p answers whether that recording has any excess in the band, corrected "
        "over its bands and not over recordings.",
    )
    for test in (cohort.group, cohort.comparison):
        if test is not None:
            add_group_test(page, test)
    _add_directions(page, cohort)
    _add_orientation(page, cohort)
    _add_distance(page, cohort)
    _add_example(page, cohort)
    add_cleaning(page, cohort.cleaning)
    assumed = cohort.subjects.groupby("notes", sort=False)["subject"].agg(list_names)
    page.add_text(
        "What was assumed",
        [f"{names}: {notes or 'nothing.'}" for notes, names in assumed.items()],
    )
    page.add_settings(cohort.settings)
    return page


def summary(cohort: ScalpCohort) -> list[str]:
    """Say in plain words what the cohort shows, and which recordings are missing."""
    alpha, method = cohort.settings["alpha"], cohort.settings["method"]
    found = (cohort.subjects.filter(regex="^p_") <= alpha).any(axis=1).sum()
    paragraphs = [
        f"{found} of {len(cohort.subjects)} recordings show, in some band, more "
        f"zero-lag structure than the {method} null explains."
    ]
    for test, what in [
        (cohort.group, "The group shares an excess"),
        (cohort.comparison, "The two sides differ"),
    ]:
        if test is not None:
            bands = [
                f"{b} (p = {p:.2g})"
                for b, p in test.band_p_values.items()
                if p <= alpha
            ]
            paragraphs.append(
                f"{what} in {', '.join(bands) or 'no band that can be shown'}."
            )
    warned = [
        name
        for name, own in cohort.findings.items()
        if any(f.severity == "warning" for f in own)
    ]
    if warned:
        paragraphs.append(f"The checks warn of {list_names(warned)}. Read them first.")
    paragraphs += [
        f"Not analysed: {name}: {why}" for name, why in cohort.failures.items()
    ]
    return paragraphs + cohort.notes


def _pooled_findings(cohort: ScalpCohort) -> list[Finding]:
    """List each finding once, with the recordings that have it."""
    owners: dict[str, tuple[Finding, list[str]]] = {}
    for name, findings in cohort.findings.items():
        for finding in findings:
            owners.setdefault(finding.message, (finding, []))[1].append(name)
    return [
        replace(one, message=f"{list_names(names)}: {one.message}")
        for one, names in owners.values()
    ]


def _add_directions(page: Page, cohort: ScalpCohort) -> None:
    section = "IH against AP"
    reference, laplacian = (
        describe_reference(reference_from_state(cohort.settings[key]))
        for key in ("reference", "laplacian")
    )
    page.add_text(
        "About the paper's analyses",
        [
            "From here on the report follows O'Reilly et al. (2021), and sets the "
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
        "A line is one recording, a bar the mean. A pair is in phase or in antiphase "
        "if it stays within a quarter cycle of 0 or π at every frequency.",
        section=section,
    )
    page.add_table(
        _readable(cohort.compare_directions()),
        "Tests of the shares",
        "d is IH minus AP over the pooled standard deviation. Both come from the same "
        "recordings, so the paired test is the fitting one.",
        section=section,
    )
    page.add_figure(
        cohort.plot_subject_phases(show=False), "Single recordings", section=section
    )
    page.add_figure(
        cohort.plot_mean_phases(show=False),
        "Mean phases",
        "Over the upper frequencies and all recordings. Dots mark pairs whose 95% "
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
        page.add_figure(
            cohort.plot_polar(label, show=False),
            f"Polar maps: {label}",
            f"The {count} rotated pairs, by orientation (angle) and distance (radius). "
            "A cell shows the mean of its pairs, or in the last row the most "
            "significant one.",
            section=section,
        )
    for fig, title, caption in [
        (cohort.plot_threshold_sweep(show=False), "The threshold", "Of all pairs."),
        (
            cohort.plot_orientation_index(show=False),
            "Orientation index",
            "It peaks at the orientation that the selected pairs favour, and is "
            "undefined for a recording with none. Above, the median with its 95% "
            "interval; below, single recordings.",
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
            "A pair is selected if its share of recordings is above both its own 99th "
            "percentile and that of pairs at a like distance.",
            section=section,
        )
    for frequency in dict.fromkeys([frequencies[0], frequencies[-1]]):
        page.add_figure(
            cohort.plot_zero_lag_index(frequency, show=False),
            f"Zero-lag index: {frequency:g} Hz",
            "+1 where the recordings' phases with the starred channel gather at 0, −1 "
            "where at π. The p-values take the shuffles as normal and are not "
            "corrected.",
            section=section,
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
    add_head(page, study, section)
