"""The connectome in a report: its own page, or a section of a recording's."""

import pandas as pd

from mne_zerolag.connectome import _wording
from mne_zerolag.connectome._result import Connectome
from mne_zerolag.report._methods import head_in_words, list_bands, preparation_methods
from mne_zerolag.report._page import Page
from mne_zerolag.viz._connectome import plot_matrix, shared_limit
from mne_zerolag.viz._style import new_figure

_SECTION = "Connectome"
_MOST_BANDS = 6
BRAIN_CAPTION = (
    "The strongest pairs of the connectome that this cap resolves: red in phase, blue "
    "in antiphase. They are the largest values, and no test picked them."
)


def build(con: Connectome) -> Page:
    """Return the page of one connectome."""
    page = Page("Connectome", con.findings)
    page.add_verdict(
        _wording.answer(con),
        next_step="Compare people or conditions, with regress or compare_conditions.",
        doubts=_wording.doubts(con),
        grounds=con.notes,
        mended=con.cleaning.headline() if con.cleaning else "",
        figure=con.plot_brain(show=False),
        caption=BRAIN_CAPTION,
    )
    add_connectome(page, con, brain=False)
    page.add_log(con.cleaning)
    page.add_findings()
    page.add_methods([preparation_methods([con.cleaning]), methods(con)])
    page.add_settings(con.settings)
    return page


def add_connectome(page: Page, con: Connectome, *, brain: bool) -> None:
    """Add the matrices and the homotopy; without ``brain`` if the verdict shows it."""
    bands = list(con.bands)[:_MOST_BANDS]
    n_across = min(len(bands), 2)
    n_down = -(-len(bands) // n_across)
    fig = new_figure((6.0 * n_across, 5.6 * n_down))
    limit = shared_limit(con.values, resolved=con.resolved)
    for number, (band, values) in enumerate(zip(bands, con.values, strict=False), 1):
        plot_matrix(
            values,
            con.names,
            con.centres,
            resolved=con.resolved,
            mirrored=con.mirrored,
            limit=limit,
            title=band,
            key=number == 1,
            axes=fig.add_subplot(n_down, n_across, number),
            show=False,
        )
    page.add_figure(
        fig,
        "All pairs of regions",
        "The zero-lag part of the coherency, with volume conduction modelled out. "
        "connectome.csv has every band's values with their intervals, the lagged part "
        "and each region's power.",
        section=_SECTION,
    )
    if brain:
        figure = con.plot_brain(show=False)
        page.add_figure(figure, "The strongest pairs", BRAIN_CAPTION, section=_SECTION)
    if con.homotopy["n_pairs"].any():
        page.add_table(
            _homotopy_table(con.homotopy),
            "Mirrored regions",
            "The excess is their mean less that of other pairs across the hemispheres "
            "at the same distance. Its p-value is corrected over the bands.",
            section=_SECTION,
        )
    page.tables["connectome.csv"] = con.to_data_frame()


def methods(con: Connectome) -> str:
    """Return the paragraph for a paper's methods."""
    settings, regions = con.settings, "of the user's atlas"
    if settings["atlas"] != "custom":
        regions = "made of the gyri of Desikan et al., 2006"
    return (
        f"A connectome of {len(con.names)} regions {regions} was estimated in "
        f"{list_bands(con.bands)}, in {head_in_words(settings)}. "
        + _wording.methods(settings)
    )


def _homotopy_table(homotopy: pd.DataFrame) -> pd.DataFrame:
    cells = {
        "mean": "{mirrored_mean:z.2f}",
        "excess": "{excess:z.2f}",
        "95% interval": "{excess_low:z.2f} to {excess_high:z.2f}",
        "p": "{p_corrected:.2g}",
    }
    rows = []
    for row in homotopy.to_dict("records"):
        texts = {name: form.format_map(row) for name, form in cells.items()}
        texts |= {name: "–" for name, text in texts.items() if "nan" in text}
        if row["p_corrected"] < 0.001:
            texts["p"] = "< 0.001"
        rows.append({"band": row["band"]} | texts)
    return pd.DataFrame(rows)
