"""Opening any saved result."""

from pathlib import Path
from typing import Any

import mne_zerolag
from mne_zerolag.io._result_file import read_result
from mne_zerolag.utils._logging import Verbose, verbose


@verbose
def read_zerolag(fname: str | Path, *, verbose: Verbose = None) -> Any:
    """Read a result that this package saved.

    Parameters
    ----------
    fname : path-like
        The file, by convention ending in ``-zerolag.h5``.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    result : object
        Of the class that was saved.

    See Also
    --------
    read_recording, write_report

    Examples
    --------
    >>> study = zl.read_zerolag("out/rest-zerolag.h5")
    >>> study.summary()
    """
    # A class makes itself known to the reader when it is imported.
    for name in dir(mne_zerolag):
        if name[0].isupper():
            getattr(mne_zerolag, name)
    return read_result(fname)
