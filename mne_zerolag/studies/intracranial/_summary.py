"""The result of the study in a few sentences."""

import pandas as pd

from mne_zerolag.connectivity._phase import ANTIPHASE, IN_PHASE
from mne_zerolag.studies.intracranial._checks import patients
from mne_zerolag.studies.intracranial._geometry import TARGET, is_distant, sides


def summarise(channels: pd.DataFrame, pairs: pd.DataFrame, settings: dict) -> list[str]:
    """Return the amount of data, the counts, and why there are none if so."""
    low, high = (1e3 * end for end in settings["target"])
    n_patients = channels["subject"].nunique()
    n_channels = len(channels.drop_duplicates(["subject", "name"]))
    people = f"{n_patients} patient{'s' * (n_patients > 1)}"
    lines = [
        f"{n_channels:,} channels of {people}. A pair "
        f"counts as connected if its debiased offset-PLI over {settings['fmin']:g} to "
        f"{settings['fmax']:g} Hz is above {settings['threshold']:g}."
    ]
    if not pairs["homologous"].any():
        lines.append(_why_none(channels))
    target = pairs[pairs["range"] == TARGET]
    if target.empty:
        lines.append(
            f"No pair lies in the target range of {low:g} to {high:g} mm; the longest "
            f"spans {pairs['distance_mm'].max():.0f} mm."
        )
    for state, rows in target.groupby("state", sort=False):
        where = f"{state}, " if state else "At "
        lines.append(f"{where}{low:g} to {high:g} mm: {_counted(rows)}")
    if len(distant := pairs[is_distant(pairs)]) > len(target):
        margin = 1e3 * settings["margin"]
        lines.append(f"At all distances from {margin:g} mm: {_counted(distant)}")
    return lines


def _counted(pairs: pd.DataFrame) -> str:
    homologous, others = pairs[pairs["homologous"]], pairs[~pairs["homologous"]]
    text = (
        f"{homologous['connected'].sum()} of {len(homologous):,} homologous pairs and "
        f"{others['connected'].sum()} of {len(others):,} other pairs are connected."
    )
    phases = homologous.loc[homologous["connected"], "dominant_phase"]
    if len(phases):
        return (
            f"{text} Of the former, {(phases == IN_PHASE).sum()} peak in phase "
            f"and {(phases == ANTIPHASE).sum()} in antiphase."
        )
    if len(homologous):
        largest = homologous["offset_pli_debiased"].max()
        return f"{text} The largest homologous value is {largest:.3f}."
    return text


def _why_none(channels: pd.DataFrame) -> str:
    side = pd.Series(sides(channels)).groupby(channels["subject"].to_numpy())
    if ((side.min() < 0) & (side.max() > 0)).any():
        return (
            "There are no homologous pairs: no two channels in opposite hemispheres "
            "share a region or, without labels, lie within the mirror tolerance."
        )
    return (
        f"The channels of {patients(channels)} lie on one side, and one hemisphere "
        "has no homologous pairs."
    )
