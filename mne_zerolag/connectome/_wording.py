"""What a connectome says in words, how far to trust it, and how it was made."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mne_zerolag.connectome._errors import pair_values
from mne_zerolag.preparation._cleaning import recipes_left
from mne_zerolag.sensors._channels import FEW_CHANNELS
from mne_zerolag.sensors._findings import Doubt

if TYPE_CHECKING:
    from mne_zerolag.connectome._result import Connectome

ASSUMPTION = (
    "The values assume that power varies smoothly over the cortex, so a level is less "
    "sure than a difference between conditions or groups."
)
# Above this share of a band's power, what is left of artefacts shows in the values.
_LOUD_ARTEFACTS = 0.5


def answer(con: Connectome) -> list[str]:
    """Return the homotopy's headline, the clearest pair, and what is resolved."""
    resolved = pair_values(con.resolved)
    count = f"This cap resolves {resolved.sum()} of the {len(resolved)} pairs of "
    return [_homotopy(con), *_strongest(con), f"{count}{len(con.names)} regions."]


def doubts(con: Connectome) -> list[Doubt]:
    """Return the reasons to trust the values less, but for the recording's faults."""
    told = [Doubt(ASSUMPTION)]
    if not con.settings["has_cortex"]:
        told.append(
            Doubt(
                "The head model has no cortical surface, so its orientations, and the "
                "values' signs with them, may not be the cortex's.",
                "Give a forward solution on a surface, or use the template.",
                grave=True,
            )
        )
    if pair_values(con.resolved).mean() < 0.25:
        told.append(
            Doubt(
                "Most pairs are not resolved: their values mix with their neighbours'.",
                "Use a coarser atlas, such as desikan20, or more channels."
                if len(con.names) > 20
                else "Use a recording with more channels.",
            )
        )
    elif (rank := con.settings["rank"]) < FEW_CHANNELS - 1:
        told.append(
            Doubt(
                f"With {rank} independent signals the values are shrunk further "
                "towards zero than with more. Compare them only with a like cap's."
            )
        )
    fit = con.band_fit
    if fit is not None and len(loud := fit["band"][fit["cortex"] < _LOUD_ARTEFACTS]):
        told.append(
            Doubt(
                f"Eyes, muscles and sensors have most of the power in "
                f"{', '.join(loud)}, and what the model misses of them is read as "
                "cortex.",
                "Remove them with clean_recording, or leave those bands out."
                if "clean" in recipes_left(len(con.ch_names), con.settings)
                else "Leave those bands out.",
            )
        )
    return told


def methods(settings: dict[str, Any]) -> str:
    """Return a paragraph for a paper."""
    text = (
        "Coupling between regions was the coherency of their net currents along the "
        "cortex's outward normal; its real part is the zero-lag value. Each band's "
        "cross-spectrum was fitted with independent cortical patches of three sizes "
        "and smoothly varying power, beside the fitted eyes, muscles and sensor "
        "noise, in a head whose skull blur and cap position were fitted to the "
        "recording. Net currents were estimated by that model's Wiener filters, and "
        "the correlation that leakage alone gives their outputs was subtracted in "
        "Fisher's z. The homotopic excess was the mean of mirrored pairs less that of "
        "other interhemispheric pairs at the same distance, by local linear regression."
    )
    if count := settings.get("n_heads"):
        text += (
            " Its test (two-sided, Bonferroni-corrected over bands) and all 95% "
            "intervals allowed for a jackknife's sampling error and for the errors "
            f"that the fitted sources gave in {count} random heads."
        )
    return text


def _homotopy(con: Connectome) -> str:
    table = con.homotopy
    if not table["n_pairs"].any():
        return "This atlas has no mirrored regions, so homotopy was not measured."
    if table["excess"].isna().all():
        means = ", ".join(
            f"{row.mirrored_mean:z.2f} in {row.band}" for row in table.itertuples()
        )
        return (
            f"Mirrored regions have a mean of {means}. This atlas has no other pairs "
            "as far apart to compare them with."
        )
    controls = "other pairs across the hemispheres at the same distance"
    shown = table[table["p_corrected"] <= con.settings["alpha"]]
    if shown.empty:
        largest = _excesses(table.loc[[table["excess"].idxmax()]])
        if table["p_corrected"].isna().all():
            return f"The largest excess of mirrored regions over {controls}: {largest}."
        return (
            f"Mirrored regions were not shown to be more in phase than {controls}. The "
            f"largest excess is {largest}."
        )
    more, less = shown[shown["excess"] > 0], shown[shown["excess"] < 0]
    if more.empty:
        return (
            f"Mirrored regions are further from being in phase than {controls}: the "
            f"excess is {_excesses(less)}."
        )
    told = f"Mirrored regions are more in phase than {controls}, by {_excesses(more)}"
    return told + (f"; the excess is {_excesses(less)}." if len(less) else ".")


def _excesses(table: Any) -> str:
    told = []
    for row in table.itertuples():
        text = f"{row.excess:z.2f} in {row.band}"
        if np.isfinite(p := row.p_corrected):
            p_text = "p < 0.001" if p < 0.001 else f"p = {p:.2g}"
            text += f" ({row.excess_low:z.2f} to {row.excess_high:z.2f}, {p_text})"
        told.append(text)
    return ", ".join(told)


def _strongest(con: Connectome) -> list[str]:
    table = con.to_data_frame()
    if (table := table[table["resolved"]]).empty:
        return []
    row = table.loc[(table["value"] - table["baseline"]).abs().idxmax()].to_dict()
    ends = f" ({row['value_low']:z.2f} to {row['value_high']:z.2f})"
    return [
        f"The resolved pair that is furthest from independent is {row['region1']} with "
        f"{row['region2']} in {row['band']}: {row['value']:z.2f}"
        f"{ends * bool(con.settings['n_heads'])}."
    ]
