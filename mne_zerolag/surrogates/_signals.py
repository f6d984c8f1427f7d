"""Surrogate recordings."""

from typing import TypeVar

import mne
import numpy as np

from mne_zerolag.head._model import HeadModel
from mne_zerolag.preparation._potentials import as_potentials
from mne_zerolag.spectral._bands import highest_frequency
from mne_zerolag.spectral._segments import check_recording_type
from mne_zerolag.surrogates._registry import NULLS, fit_null
from mne_zerolag.surrogates._shuffle import ShuffleNull
from mne_zerolag.utils._arguments import Rng, check_option, resolve_seed
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._logging import Verbose, verbose

_Recording = TypeVar("_Recording", mne.io.BaseRaw, mne.BaseEpochs)


@fill_doc
@verbose
def make_surrogate(
    inst: _Recording,
    head: HeadModel | None = None,
    *,
    method: str = "fitted",
    head_error: str | float = "auto",
    rng: Rng = None,
    verbose: Verbose = None,
) -> _Recording:
    """Draw one recording from a null model.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording to imitate.
    head : HeadModel | None
        From :func:`make_head_model`. ``None`` is the template.
    method : "fitted" | "shuffle" | "shift" | "ica" | "simulated"
        The null, as in :func:`surrogate_test`. ``"simulated"`` is no null: it projects
        the estimated sources back unshuffled, to check the head model.
    head_error : "auto" | "template" | "individual" | float
        As in :func:`surrogate_test`.
    rng : int | numpy.random.Generator | None
        The seed.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    surrogate : mne.io.Raw | mne.Epochs
        A copy in which the modelled channels are replaced, with projectors applied
        and EEG in the average reference. Channels of other types are kept as they
        were, and so are those of the same type that are bad or not in the head
        model, which are marked bad.

    See Also
    --------
    surrogate_test

    References
    ----------
    %(scalp_paper)s

    %(source_paper)s

    Examples
    --------
    >>> raw, _ = zl.demo_recording()
    >>> uncoupled = zl.make_surrogate(raw, rng=0)
    """
    check_recording_type(inst)
    check_option("method", method, [*NULLS, "simulated"])
    inst = as_potentials(inst, None, head)
    generator = np.random.default_rng(resolve_seed(rng))
    null = fit_null(
        inst,
        head,
        method="shuffle" if method == "simulated" else method,
        head_error=head_error,
        bands={"all": (inst.info["highpass"] or 0.0, highest_frequency(inst.info))},
    )
    if method == "simulated" and isinstance(null, ShuffleNull):
        signals = null.mixing(None) @ null.recording.signals()
    else:
        signals = null.draw_signals(generator)
    with mne.use_log_level("warning"):
        surrogate = inst.copy().load_data()
    surrogate.apply_function(
        lambda _: signals, picks=null.ch_names, channel_wise=False, verbose="error"
    )
    surrogate.info["bads"] = [
        name
        for name, kind in zip(inst.ch_names, inst.get_channel_types(), strict=True)
        if name in inst.info["bads"]
        or (kind == null.recording.channel_type and name not in null.ch_names)
    ]
    return surrogate
