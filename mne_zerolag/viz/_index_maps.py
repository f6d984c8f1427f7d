"""Maps of the zero-lag index over subjects."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from mne_zerolag.viz._distance import at_frequency
from mne_zerolag.viz._style import finish, new_figure, plain
from mne_zerolag.viz._topomaps import Cap, colour_scale, label_row

if TYPE_CHECKING:
    from mne_zerolag.studies.scalp._cohort_result import ScalpCohort

_LARGEST_LOG_P = 6.0
_ROWS = {
    "recorded": "Recorded",
    "surrogate": "Shuffles",
    "difference": "Difference",
    "signed_log_p": "Significance",
}


def plot_index_maps(cohort: "ScalpCohort", frequency: float, show: bool) -> Figure:
    """Draw a column of four maps for each probe."""
    table, cap = at_frequency(cohort.zero_lag_index(), frequency), Cap(cohort.info)
    probes = list(table.groupby("ch1", sort=False))
    fig = new_figure((1.6 + 1.15 * len(probes), 5.4))
    axes = fig.subplots(4, len(probes), squeeze=False)
    scales = [colour_scale(1)] * 3 + [colour_scale(_LARGEST_LOG_P)]
    for column, (probe, own) in zip(axes.T, probes, strict=True):
        for ax, name, scale in zip(column, _ROWS, scales, strict=True):
            values = own[name].clip(-_LARGEST_LOG_P, _LARGEST_LOG_P).to_numpy()
            cap.map(ax, values, scale, str(probe))
        column[0].set_title(plain(probe))
    for ax, name in zip(axes[:, 0], _ROWS.values(), strict=True):
        label_row(ax, name)
    fig.colorbar(
        scales[0], ax=axes[:3], label="Zero-lag index", shrink=0.8, aspect=25, pad=0.02
    )
    fig.colorbar(scales[3], ax=axes[3], label="Signed −log₁₀ p", aspect=9, pad=0.02)
    fig.suptitle(f"{frequency:g} Hz")
    return finish(fig, show)
