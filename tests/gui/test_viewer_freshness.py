"""Whatever is on show equals a fresh computation, or is marked as out of date.

The settings are read from the widgets, and the fresh results come from public calls.
"""

import random
from functools import cache

import mne
import numpy as np
import pandas as pd
import pytest

import mne_zerolag as zl

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

BANDS = {"alpha": (8, 13)}


@pytest.fixture(scope="module")
def raw():
    """Twenty seconds with a coupling, a bridge to mend, and two conditions."""
    ends = [(-0.045, -0.015, 0.05), (0.045, -0.015, 0.05)]
    pair = zl.Coupling(sources=ends, band=(8, 13), correlation=0.9, strength=1.0)
    raw, _ = zl.simulate_recording(
        "10-20", sfreq=64, duration=24, couplings=[pair], rng=0
    )
    raw.apply_function(lambda own: 1e-3 * own + raw.get_data("O1")[0], picks="O2")
    return raw.set_annotations(mne.Annotations(np.arange(0, 24, 3), 3, 4 * ["a", "b"]))


def settings_on_screen(window):
    bar, page = window.bar, window.page
    shared = bar.bads.text() != "Bad: none…", bar.mend.isChecked()
    if page is window.pages.get("sources"):
        return "sources", *shared, None, page.rng.value(), page.inverse.currentText()
    shared += (bar.duration.value(),)
    if page is window.pages["scalp"]:
        reference = page.data.reference.value()
        return "scalp", *shared, page.null.seed.value(), reference
    key = "couplings" if page is window.pages["couplings"] else "conditions"
    return key, *shared, page.rng.value(), None


def fresh_table(raw, page, without_fz, mend, duration, rng, own):
    raw = raw.copy()
    raw.info["bads"] = ["Fz"] * without_fz
    options = {"n_surrogates": 19, "rng": rng, "mend": mend, "bands": BANDS}
    if page == "sources":
        model = {"inverse": own}
        study = zl.analyze_sources(raw, model=model, method="shift", **options)
        return study.to_data_frame()
    options["duration"] = duration
    if page == "couplings":
        return zl.find_couplings(raw, **options).to_data_frame()
    if page == "conditions":
        return zl.compare_conditions(raw, ["a", "b"], **options).to_data_frame()
    inst = zl.prepare(
        raw, bands=BANDS, mend=options.pop("mend"), duration=duration
    ).inst
    test = zl.surrogate_test(inst, method="shuffle", reference=own, **options)
    con = zl.compute_zerolag(inst, reference=own, duration=duration)
    real = con.band_coherency(BANDS)[..., 0].real
    return test.to_data_frame().assign(real=real[np.triu_indices(len(real), 1)])


def assert_within(shown, fresh):
    """Check each row on screen against the fresh row of the same pair and band."""
    keys = [k for k in ("ch1", "ch2", "region1", "region2", "band") if k in shown]
    numbers = shown.select_dtypes("number").columns.intersection(fresh.columns)
    assert len(shown) and {"real", "p_corrected"} & set(numbers)
    matched = shown[keys].merge(fresh, how="left", on=keys)
    pd.testing.assert_frame_equal(shown[numbers], matched[numbers], atol=1e-5)


def test_settings_changed_in_random_order(window, raw):
    window.hide()  # nothing is painted, which would take most of the time
    window.open_object(raw, {"page": "scalp", "bands": BANDS})
    window.wait()
    bar, session, scalp = window.bar, window.page.session, window.page
    scalp.null.method.set_value("shuffle")
    controls = {"scalp": (scalp.null.n_surrogates, scalp.null.seed)}
    for key in ("couplings", "conditions", "sources"):
        window.show_page(key)
        controls[key] = window.page.n_surrogates, window.page.rng
    sources = window.page
    sources.method.set_value("shift")
    for key, (count, _) in controls.items():
        count.setValue(19)
        window.show_page(key)
        window.run()
        window.wait()

    def swap(choice):
        choice.setCurrentIndex(place := 1 - choice.currentIndex())
        choice.activated.emit(place)

    def reseed():
        seed = window.page.rng if window.page is not scalp else scalp.null.seed
        seed.setValue(1 - seed.value())  # the other pages follow

    changes = [
        lambda: session.set(bads=[] if session.setup.bads else ["Fz"]),
        bar.mend.toggle,
        lambda: bar.duration.setValue(1.5 - bar.duration.value()),
        lambda: swap(scalp.data.reference),
        lambda: swap(sources.inverse),
        reseed,
    ]
    fresh = cache(lambda settings: fresh_table(raw, *settings))
    chance = random.Random(0)

    def marked_pages():
        """Check every page, both while it may still be working and after."""
        marked = set()
        for key in chance.sample(list(controls), len(controls)):
            window.show_page(key)
            for wait in (lambda: None, window.wait):
                wait()
                is_marked = window.page.notices.outdated.isVisibleTo(window.page)
                if not is_marked:
                    assert_within(
                        window.page.table(), fresh(settings_on_screen(window))
                    )
            marked |= {key} if is_marked else set()
        return marked

    # Each change undoes itself. So each is seen alone, with another, and taken back.
    chance.shuffle(changes)
    for first, second in zip(changes[::2], changes[1::2], strict=True):
        for change in (first, second, first, second):
            change()
            marked = marked_pages()
        assert not marked
    for change in changes:
        change()
    for key in controls:
        window.show_page(key)
        window.run()
        window.wait()
    assert not marked_pages()
    reseed()
    assert marked_pages() == set(controls)
    # Out of date or not, a script repeats what is on show.
    for key in ("couplings", "conditions", "sources"):
        names = {"inst": raw}
        exec(window.pages[key].script().partition("study.plot")[0], names)
        assert_within(window.pages[key].table(), names["table"])
