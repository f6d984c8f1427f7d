"""The head model that suits what the user has: a cap, a cortex, an MRI, a forward."""

from collections.abc import Sequence
from pathlib import Path

import mne

from mne_zerolag.head._from_forward import head_from_forward
from mne_zerolag.head._from_subject import head_from_cortex, head_from_subject
from mne_zerolag.head._from_template import head_from_template
from mne_zerolag.head._model import HeadModel, check_info
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._logging import Verbose, verbose


@fill_doc
@verbose
def make_head_model(
    info: mne.Info,
    forward: mne.Forward | str | Path | None = None,
    *,
    subject: str | None = None,
    subjects_dir: str | Path | None = None,
    trans: mne.Transform | str | Path | None = None,
    cortex: Sequence[str | Path] | None = None,
    verbose: Verbose = None,
) -> HeadModel:
    """Make the head model for a recording's good channels.

    With ``info`` alone this fits the EEG cap to a built-in three-layer template. The
    first call solves the template and caches it for all caps.

    Parameters
    ----------
    info : mne.Info
        The recording's channels. EEG channels need positions, unless ``forward``
        is given.
    forward : mne.Forward | path-like | None
        Your own forward solution: EEG, MEG or both, on a surface or in a volume,
        with fixed or free orientations. It is joined to ``info`` by channel name.
    subject : str | None
        A FreeSurfer subject with BEM surfaces, to use in place of the template.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects. With ``forward`` it only supplies region
        names, MNI coordinates and the scalp.
    trans : mne.Transform | path-like | None
        The coregistration of ``info`` with ``subject``. Without it an EEG cap is
        fitted to the subject's scalp.
    cortex : pair of path-like | None
        The left and the right cortical surface, as FreeSurfer, GIFTI or MNI ``.obj``
        files. They go inside the skull of ``subject``, or else of the template.
    %(verbose)s

    Returns
    -------
    head : HeadModel
        The model.

    See Also
    --------
    make_wrong_head, make_source_model

    Examples
    --------
    >>> head = zl.make_head_model(raw.info)
    >>> head = zl.make_head_model(raw.info, subject="ann", subjects_dir="subjects")
    """
    check_info(info)
    if forward is not None:
        if trans is not None or cortex is not None:
            raise ValueError(
                "A forward solution has its own trans and cortex. Give only one."
            )
        return head_from_forward(info, forward, subject, subjects_dir)
    if subject is not None:
        return head_from_subject(info, subject, subjects_dir, trans, cortex)
    if subjects_dir is not None or trans is not None:
        raise ValueError(
            "subjects_dir and trans need a subject. Leave them out for the template."
        )
    return (
        head_from_template(info) if cortex is None else head_from_cortex(info, cortex)
    )
