"""The report of one scalp recording."""

from functools import partial

from mne_zerolag.report import _connectome, _couplings
from mne_zerolag.report._methods import (
    channel_test_methods,
    model_methods,
    preparation_methods,
)
from mne_zerolag.report._page import Page
from mne_zerolag.report._scalp_channels import PAIRS_CAPTION, fill_paper_page
from mne_zerolag.sensors._findings import is_fault
from mne_zerolag.studies.scalp._study import ScalpStudy
from mne_zerolag.studies.scalp._wording import answer, doubts
from mne_zerolag.surrogates._registry import NULLS
from mne_zerolag.surrogates._result import SurrogateTest


def build(study: ScalpStudy) -> Page:
    """Return the page: the verdict, the connectome, the couplings, then the data."""
    page = Page(f"Zero-lag coupling: {study.subject}", study.findings)
    found, log = study.couplings, study.cleaning
    has_couplings = found is not None and len(found) > 0
    caption = PAIRS_CAPTION if study.connectome is None else _connectome.BRAIN_CAPTION
    page.add_verdict(
        answer(study),
        next_step=_next_step(study),
        doubts=doubts(study),
        grounds=_grounds(study),
        mended="" if log is None else log.headline(),
        figure=study.plot(show=False),
        caption=_couplings.BRAIN_CAPTION if has_couplings else caption,
    )
    if study.regions is not None:
        _couplings.add_couplings(page, study.regions, section="Your pairs of regions")
        page.tables["regions.csv"] = study.regions.to_data_frame()
    if study.connectome is not None:
        _connectome.add_connectome(page, study.connectome, brain=has_couplings)
    if found is not None:
        _couplings.add_couplings(page, found, section="Single couplings")
        page.tables["couplings.csv"] = found.to_data_frame()
    page.add_log(log)
    page.add_findings()
    _add_fit(page, study.test)
    if study.notes:
        page.add_text("What was assumed", study.notes)
    page.add_methods(_methods(study))
    page.add_settings(study.settings)
    if study.settings.get("paper", True):
        title = "Channels, and the scalp paper's figures"
        page.linked["paper.html"] = title, partial(fill_paper_page, study=study)
    return page


def _grounds(study: ScalpStudy) -> list[str]:
    test, settings = study.test, study.settings
    head = "a template" if settings["head"] == "template" else "an individual"
    grounds = [
        f"It rests on {test.nave * settings['duration']:.0f} s of {len(test.ch_names)} "
        f"channels, {f'{head} head model, ' * NULLS[test.method].needs_head}and "
        f"{settings['n_surrogates']} surrogates."
    ]
    if not any(is_fault(one) or one.check == "unchecked" for one in study.findings):
        grounds.append("The checks find no fault left.")
    return grounds


def _next_step(study: ScalpStudy) -> str:
    if study.regions is not None:
        return _couplings.next_step(study.regions)
    if study.couplings is not None:
        return _couplings.next_step(study.couplings)
    return "To learn which places are coupled, run again with the default options."


def _methods(study: ScalpStudy) -> list[str]:
    test = study.test
    data = (
        f"{test.nave} epochs of {len(test.ch_names)} EEG channels, sampled at "
        f"{test.info['sfreq']:g} Hz, were analysed. "
        + preparation_methods([study.cleaning])
    )
    paragraphs, settings = [data], study.settings
    if NULLS[test.method].is_calibrated:
        paragraphs.append(model_methods(test.bands, settings))
    if study.connectome is not None:
        paragraphs.append(_connectome.methods(study.connectome))
    for result in (study.regions, study.couplings):
        paragraphs += [] if result is None else [_couplings.methods(result)]
    return [*paragraphs, channel_test_methods(settings, with_model=False)]


def _add_fit(page: Page, test: SurrogateTest) -> None:
    if test.band_fit is None:
        return
    page.add_figure(
        test.plot_power_shares(show=False),
        "What the bands hold",
        "Left, where the fit puts each band's power. Right, the share of the cortex's "
        "power that each of two distant sources, correlated at 0.7, would need to be "
        "detected half of the time. A weaker coupling has probably been missed.",
    )
