"""Parameter text and references that many docstrings share."""

import re
from collections.abc import Callable
from typing import TypeVar

_F = TypeVar("_F", bound=Callable)

_SHARED = {
    "head": """head : HeadModel | None
    From :func:`make_head_model`. ``None`` is the template.""",
    "bands": """bands : dict | None
    Names and edges in Hz, as in ``{"alpha": (8, 13)}``. ``None`` is theta, alpha,
    beta and gamma, as far as the recording holds them.""",
    "connectome_band": """band : str | None
    The band's name. ``None`` is alpha, or else the first.""",
    "n_surrogates": """n_surrogates : int
    How many to draw. The smallest possible p-value is ``1 / (1 + n_surrogates)``.""",
    "head_error": """head_error : "auto" | "template" | "individual" | float
    How inexact the fitted null allows the head model to be: widely for a template,
    narrowly for the subject's own anatomy and digitised electrodes, or a multiple
    of the template's allowance. ``"auto"`` follows ``head.kind``, and allows more
    where the fitted head is unlike the model.""",
    "ica": """ica : mne.preprocessing.ICA | None
    Your decomposition, with the unwanted components in ``ica.exclude``. They are
    left out whether or not you have applied it, and the null knows what is gone.""",
    "keep_lines": """keep_lines : float | list of float | None
    The frequencies in Hz of sharp lines that are the signal, as in a flicker study.
    They and their harmonics are not taken for interference, nor removed.""",
    "mend": """mend : bool
    Whether to run :func:`mend_recording` first.""",
    "tmin_tmax": """tmin, tmax : float | None
    The times to use, in seconds: within each epoch, or of the whole Raw.""",
    "duration": """duration : float
    The length of the epochs cut from a Raw, in seconds.""",
    "n_jobs": """n_jobs : int | None
    How many processes to use, as in MNE. ``-1`` is one for each core.""",
    "overwrite": """overwrite : bool
    Whether to replace files that exist.""",
    "axes": """axes : matplotlib.axes.Axes | None
    Where to draw. ``None`` makes a new figure.""",
    "fig": """fig : matplotlib.figure.Figure | None
    An empty figure to draw in. ``None`` makes a new one.""",
    "show": """show : bool
    Whether to show the figure.""",
    "rng": """rng : int | numpy.random.Generator | None
    The seed. The result's ``settings["seed"]`` repeats the run.""",
    "verbose": """verbose : bool | str | int | None
    MNE's log level for this call.""",
    "scalp_paper": """O'Reilly, Lewis, Theilmann, Elsabbagh and Townsend (2021).
In-phase and in-antiphase connectivity in EEG. Preprint.""",
    "intracranial_paper": """O'Reilly and Elsabbagh (2021). Intracranial recordings
reveal ubiquitous in-phase and in-antiphase functional connectivity between homotopic
brain regions in humans. Journal of Neuroscience Research 99, 887–897.
https://doi.org/10.1002/jnr.24748""",
    "source_paper": """Seeber and Michel (2021). Synchronous brain dynamics establish
brief states of community in distant neuronal populations. eNeuro.
https://doi.org/10.1523/ENEURO.0005-21.2021""",
}
_PLACEHOLDER = re.compile(r"^( *)%\((\w+)\)s$", re.MULTILINE)


def fill_doc(function: _F) -> _F:
    """Replace each line ``%(name)s`` of a docstring by the shared text."""

    def indented(found: re.Match[str]) -> str:
        return "\n".join(found[1] + line for line in _SHARED[found[2]].splitlines())

    if function.__doc__:
        function.__doc__ = _PLACEHOLDER.sub(indented, function.__doc__)
    return function
