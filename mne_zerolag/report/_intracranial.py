"""The report of the intracranial study."""

from dataclasses import replace

import pandas as pd

from mne_zerolag.report._page import Page
from mne_zerolag.report._verdict import Doubt, unmended
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.studies.intracranial._details import OffsetSweep
from mne_zerolag.studies.intracranial._geometry import TARGET, is_distant
from mne_zerolag.studies.intracranial._statistics import counted
from mne_zerolag.studies.intracranial._study import IntracranialStudy

_MOST_ROWS = 20
_FEWEST_EPOCHS = 20
#: Faults that concern some channels only.
_MILD = {
    "hemisphere": "Some channels lie on the other side from their hemisphere label, so "
    "their pairs may fall in the wrong range. None is in a connected homologous pair.",
    "copy": "Some channels are copies of others, which casts doubt on the wiring. "
    "Their pairs with each other are not counted.",
}
_HEADINGS = {
    "subject": "patient",
    "share": "connected share",
    "pli_connected": "above by PLI",
    "largest": "largest offset-PLI",
    "offset_pli_debiased": "offset-PLI",
    "pli_debiased": "PLI",
    "dominant_phase": "peak",
    "disowned": "reason",
}
_BY = {
    "subject": "By patient",
    "state_electrode": "By state and electrode type",
    "state": "By state",
    "electrode": "By electrode type",
    "lobe": "By lobe",
    "region": "By region",
}
_HOW_TO_READ = (
    "PLI cannot see coupling at 0° or 180°; offset-PLI can. A pair that is high in "
    "offset-PLI and low in PLI is coupled at zero lag, and one that is high in both is "
    "lagged. The threshold is a convention, not a test: chance exceeds it more often "
    "in a short recording or a narrow band. In a bipolar montage, the order of each "
    "channel's contacts decides between in-phase and antiphase."
)


def build(study: IntracranialStudy) -> Page:
    """Return the page: the verdict and checks, then distance, pairs and offsets."""
    everything, tables = study.to_data_frame(), study.tables()
    pairs = counted(everything[is_distant(everything)])
    findings = [_as_shown(one) for one in study.findings]
    mild = [one for one in findings if _cannot_explain(one, pairs)]
    page = Page(
        "Intracranial zero-lag coupling", [one for one in findings if one not in mild]
    )
    sentences, next_step = _finding(study, pairs)
    page.add_verdict(
        [sentences[0], " ".join(sentences[1:])],
        next_step=next_step,
        doubts=_doubts(study, pairs, mild),
        grounds=_grounds(study),
        mended=_mended(study),
        figure=study.plot(show=False),
        caption="One dot for each pair of one patient in one state.",
    )
    page.add_log(study.logs)
    page.add_findings(findings)
    page.add_text("Counts", [*study.summary(), _HOW_TO_READ])
    _add_distance(page, study, tables)
    _add_pairs(page, study, tables["connected"])
    if len(tables["subject"]):
        _add_groups(page, study, tables, unmended(mild))
    page.add_figure(
        study.plot_offsets(show=False),
        "Offset and epoch length",
        "A dip at offset 0 is the mark of zero lag. An offset too is blind wherever "
        "it is a whole number of half cycles, and short epochs (purple) smear these "
        "blind frequencies more than long ones (green). The model is 1 − a·ε·w, with ε "
        "the offset's share of an epoch and w the share of amplitude that it affects.",
    )
    page.add_text("Assumed", study.notes)
    page.add_methods(_methods(study))
    page.add_settings(study.settings)
    return page


def _as_shown(finding: Finding) -> Finding:
    """Pairs that share a contact are not counted, so they need no alarm."""
    is_dealt_with = finding.check == "shared-contact"
    return replace(finding, severity="note") if is_dealt_with else finding


def _cannot_explain(finding: Finding, pairs: pd.DataFrame) -> bool:
    """Tell a fault of some channels that touches no connected homologous pair."""
    if finding.severity != "warning" or finding.check not in _MILD:
        return False
    found = pairs[pairs["connected"] & pairs["homologous"]]
    return not found[["ch1", "ch2"]].isin(finding.channels).any(axis=None)


def _finding(study: IntracranialStudy, pairs: pd.DataFrame) -> tuple[list[str], str]:
    """Return the answer, its headline first, and the next step."""
    settings = study.settings
    margin = f"from {1e3 * settings['margin']:g} mm"
    if pairs.empty:
        return [
            f"No pair can be judged: none is free of volume conduction, {margin} apart."
        ], "Use a recording whose channels lie further apart."
    where = "{:g} to {:g} mm".format(*(1e3 * end for end in settings["target"]))
    homologous = pairs[pairs["homologous"]]
    aimed = homologous[homologous["range"] == TARGET]
    lines = [_share(aimed, f"homologous pairs {where} apart")] if len(aimed) else []
    if len(homologous) > len(aimed):
        lines.append(_share(homologous, f"homologous pairs at any distance {margin}"))
    if homologous.empty:
        lines.append(f"There is no homologous pair to judge, {margin} apart.")
    if len(others := pairs[~pairs["homologous"]]):
        lines.append(_share(others, f"other pairs at any distance {margin}"))
    found = pairs[pairs["connected"]]
    if found.empty:
        return lines, (
            "A mean over a wide band can hide coupling in one rhythm: try a narrower "
            "one (--fmin, --fmax)."
        )
    unlagged = (found["pli_debiased"] < found["offset_pli_debiased"] / 2).sum()
    lines.append(
        f"In {unlagged} of the {len(found):,} connected, ordinary PLI is under half as "
        "high, as it is at zero lag."
    )
    return lines, (
        "See whether the connected pairs, listed under Strongest pairs, return in "
        "another recording."
    )


def _share(pairs: pd.DataFrame, what: str) -> str:
    count = int(pairs["connected"].sum())
    verb = "are" if count > 1 else "is"
    return f"{count or 'None'} of the {len(pairs):,} {what} {verb} connected."


def _doubts(
    study: IntracranialStudy, pairs: pd.DataFrame, mild: list[Finding]
) -> list[Doubt]:
    doubts = [Doubt(_MILD[check]) for check in dict.fromkeys(f.check for f in mild)]
    found = pairs[pairs["connected"]]
    unipolar = study.channels["subject"][study.channels["contact1"] == ""]
    if found["subject"].isin(unipolar).any():
        doubts.append(
            Doubt(
                "The channels are not known to be bipolar, and whatever a common "
                "reference picks up is coupled at zero lag.",
                "Run again with a bipolar montage (--bipolar).",
            )
        )
    if len(found) and study.chance.empty:
        doubts.append(
            Doubt(
                "The threshold has no p-value, and how often chance passes it was not "
                "measured: that takes several patients (--bias patients)."
            )
        )
    if len(pairs) and (fewest := pairs["n_epochs"].min()) < _FEWEST_EPOCHS:
        doubts.append(
            Doubt(
                f"A recording has only {fewest} epochs, with which chance can pass the "
                "threshold.",
                "Use longer recordings.",
            )
        )
    return doubts


def _grounds(study: IntracranialStudy) -> list[str]:
    threshold, chance = study.settings["threshold"], study.chance
    rule = f"Connected means a debiased offset-PLI above {threshold:g}"
    if chance.empty:
        return [f"{rule}."]
    excess = chance["pli"] - chance.groupby("state")["pli"].transform("mean")
    return [
        f"{rule}. Of {len(chance):,} pairs across patients, which cannot be coupled, "
        f"{(excess > threshold).sum():,} pass it."
    ]


def _mended(study: IntracranialStudy) -> str:
    total = len(study.channels.drop_duplicates(["subject", "state"]))
    if total == 1 and study.logs:
        return f"Mending: {next(iter(study.logs.values())).headline()}"
    count = len(study.logs)
    return f"Mending changed {count} of {total} recordings." if count else ""


def _methods(study: IntracranialStudy) -> list[str]:
    settings, channels, pairs = study.settings, study.channels, study.to_data_frame()
    low, high = (1e3 * end for end in settings["target"])
    n_patients = channels["subject"].nunique()
    states = ", ".join(filter(None, dict.fromkeys(channels["state"])))
    is_atlas = any("Frauscher" in note for note in study.notes)
    data = [
        f"We analysed {len(channels.drop_duplicates(['subject', 'name'])):,} "
        f"intracranial channels of {n_patients} patient{'s' * (n_patients > 1)}"
        + f" ({states})" * bool(states)
        + " from the MNI Open iEEG Atlas (Frauscher et al., 2018)" * is_atlas
        + "."
    ]
    if (settings.get("tmin"), settings.get("tmax")) != (None, None):
        start, stop = (
            edge if settings[key] is None else f"{settings[key]:g} s"
            for key, edge in (("tmin", "the start"), ("tmax", "the end"))
        )
        data.append(f"The data from {start} to {stop} were used.")
    if settings.get("mend"):
        data.append(
            "Each recording was screened for steps, flat, clipped or missing "
            "stretches, failing channels, drift and line noise, which were left out or "
            f"removed; this changed {len(study.logs)} of them."
        )
    if settings["bipolar"]:
        data.append("Each contact was referenced to the next on its electrode.")
    length = min(sweep.duration for sweep in _first_sweeps(study, pairs))
    bias = (
        "its expected value for independent epochs"
        if study.chance.empty
        else "its mean over pairs of channels from different patients, scaled to each "
        "recording's number of epochs"
    )
    return [
        " ".join(data),
        f"For every pair of channels within a patient we computed the phase lag index "
        f"(PLI; Stam et al., 2007) from multitaper cross-spectra of "
        f"{_span(pairs['n_epochs'])} epochs of {length:.3g} s, and averaged it from "
        f"{settings['fmin']:g} to {settings['fmax']:g} Hz. To make it sensitive to "
        f"zero lag, one channel was shifted by {_span(pairs['offset_ms'])} ms "
        "(offset-PLI; O'Reilly and Elsabbagh, 2021), and the two directions were "
        "averaged. The bias "
        f"of PLI was taken to be {bias}, and was subtracted. A pair counted as "
        f"connected above {settings['threshold']:g}; this threshold is a convention, "
        "not a test.",
        f"Pairs under {1e3 * settings['margin']:g} mm apart were set aside as open to "
        "volume conduction, as were channels that shared a contact or were copies. "
        "Channels in opposite hemispheres were homologous if they lay in the same "
        "region or, lacking a region, within "
        f"{1e3 * settings['mirror_tolerance']:g} mm of each other's mirror image. "
        f"Tests concerned homologous pairs between {low:g} and {high:g} mm apart.",
    ]


def _first_sweeps(study: IntracranialStudy, pairs: pd.DataFrame) -> list[OffsetSweep]:
    return [detail.sweeps[0] for detail in map(study.detail, pairs.index) if detail]


def _span(values: pd.Series) -> str:
    low, high = (f"{value:.4g}" for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"


def _headed(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(
        columns=lambda name: _HEADINGS.get(name, name.replace("_", " "))
    )


def _add_distance(
    page: Page, study: IntracranialStudy, tables: dict[str, pd.DataFrame]
) -> None:
    page.add_figure(
        study.plot_distance(show=False),
        "PLI against distance",
        "Means in steps of 5 mm, with 95% bootstrap intervals over pairs. Pairs share "
        "channels and patients, so the intervals are too narrow for a test. The "
        "mirrored distance is that after folding the left hemisphere onto the right. "
        "The curves include neighbours that share a contact.",
        section="Distance",
    )
    titles = {
        "target": "Pairs in the target range",
        "distant": "Pairs beyond the margin",
    }
    for key, title in titles.items():
        page.add_table(_headed(tables[key]), title, section="Distance")


def _add_pairs(page: Page, study: IntracranialStudy, connected: pd.DataFrame) -> None:
    section = "Strongest pairs"
    listed = connected.drop(columns=["electrode", "region", "mirrored_distance_mm"])
    counts = listed["disowned"] == ""
    caption = "Debiased values, homologous pairs first. pairs.csv has every pair."
    if counts.sum() > _MOST_ROWS:
        caption = f"The first {_MOST_ROWS} of {counts.sum():,}. {caption}"
    shown = _headed(listed[counts].head(_MOST_ROWS).drop(columns="disowned"))
    page.add_table(shown, "Connected pairs beyond the margin", caption, section=section)
    if not counts.all():
        shown = listed[~counts].drop(columns=["homologous", "dominant_phase"])
        page.add_table(
            _headed(shown.head(_MOST_ROWS)),
            "Not counted",
            "These are coupled by construction; the column disowned of pairs.csv marks "
            "them all.",
            section=section,
        )
    page.add_figure(
        study.plot_traces(show=False),
        "Traces",
        "The first clean seconds. The second channel of a connected pair in antiphase "
        "is inverted.",
        section=section,
    )
    page.add_figure(
        study.plot_phases(show=False),
        "Phase differences",
        "One histogram for each pair, over frequencies. Red peaks at 0° and blue at "
        "180°; grey is not connected. Unrelated channels give a flat one.",
        section=section,
    )
    for average, title in ((True, "Frequencies"), (False, "Frequencies of each pair")):
        figure = study.plot_frequency(average=average, show=False)
        caption = "In bands of 2 Hz. Choosing the top pairs raises their offset-PLI."
        page.add_figure(figure, title, caption, section=section)


def _add_groups(
    page: Page, study: IntracranialStudy, tables: dict[str, pd.DataFrame], faults: str
) -> None:
    section = "Homologous pairs in the target range"
    page.add_figure(
        study.plot_groups(show=False), "Regions and electrodes", section=section
    )
    for key, title in _BY.items():
        page.add_table(_headed(tables[key]), title, section=section)
    page.add_table(
        _headed(tables["tests"]),
        "Tests",
        "A dash means that the test lacks pairs, groups or spread. The binomial and t "
        "tests are one-sided. All but the t test take pairs for independent; they "
        "are not. No p-value is corrected for the others."
        + f" Faults left in the data: {faults}."
        * bool(faults),
        section=section,
    )
