"""Reports of whole studies."""

from importlib import import_module
from pathlib import Path
from typing import Any

import mne

from mne_zerolag.io._result_file import atomic_write, check_writable
from mne_zerolag.io._tables import write_table
from mne_zerolag.utils._logging import Verbose, logger, verbose

# The module whose ``build`` makes the page of each class, imported when needed.
_BUILDERS = {
    "ScalpStudy": "_scalp",
    "ScalpCohort": "_scalp_cohort",
    "IntracranialStudy": "_intracranial",
    "SourceStudy": "_sources",
    "SourceCohort": "_source_cohort",
    "Calibration": "_calibration",
}


@verbose
def make_report(result: Any, *, verbose: Verbose = None) -> mne.Report:
    """Build the report of a study, to save or to add to.

    Parameters
    ----------
    result : object
        From an ``analyze_*`` function or :func:`calibrate`.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    report : mne.Report
        It needs no network to be read.
    """
    name = type(result).__name__
    if name not in _BUILDERS:
        raise TypeError(
            f"There is no report of a {name}. Reports are of whole studies: "
            f"{', '.join(_BUILDERS)}."
        )
    logger.info("Drawing the report")
    return import_module(f"mne_zerolag.report.{_BUILDERS[name]}").build(result).report


@verbose
def write_report(
    result: Any,
    out_dir: str | Path,
    *,
    overwrite: bool = False,
    verbose: Verbose = None,
) -> Path:
    """Write a study's ``report.html``, and its table as ``pairs.csv``.

    Parameters
    ----------
    result : object
        From an ``analyze_*`` function. The table of :func:`calibrate` goes to
        ``rates.csv``.
    out_dir : path-like
        The folder, which is made if need be.
    overwrite : bool
        Whether to replace files of those names.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    fname : pathlib.Path
        The report.
    """
    table_name = "rates.csv" if type(result).__name__ == "Calibration" else "pairs.csv"
    fname, table = (
        check_writable(Path(out_dir) / name, overwrite)
        for name in ("report.html", table_name)
    )
    report = make_report(result)
    write_table(result.to_data_frame(), table, overwrite)
    with atomic_write(fname, overwrite) as temporary:
        report.save(temporary, open_browser=False, verbose="error")
    return fname
