"""Reports of whole studies."""

import re
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne

from mne_zerolag.io._result_file import atomic_write, check_writable
from mne_zerolag.io._tables import write_table
from mne_zerolag.utils._arguments import check_option
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._logging import Verbose, logger, verbose

if TYPE_CHECKING:
    from mne_zerolag.report._page import Page

# The module whose ``build`` makes the page of each class, imported when needed.
_BUILDERS = {
    "ScalpStudy": "_scalp",
    "ScalpCohort": "_cohort",
    "IntracranialStudy": "_intracranial",
    "SourceStudy": "_sources",
    "SourceCohort": "_cohort",
    "Calibration": "_calibration",
    "Connectome": "_connectome",
    "SourceCouplings": "_couplings",
    "RegionCoupling": "_couplings",
    "ConditionComparison": "_comparison",
}


@fill_doc
@verbose
def make_report(result: Any, *, verbose: Verbose = None) -> mne.Report:
    """Build the report of a study, to save or to add to.

    Parameters
    ----------
    result : object
        From an ``analyze_*`` function, :func:`compute_connectome`,
        :func:`find_couplings`, :func:`region_coupling`, :func:`compare_conditions` or
        :func:`calibrate`.
    %(verbose)s

    Returns
    -------
    report : mne.Report
        It needs no network to be read.

    See Also
    --------
    write_report

    Examples
    --------
    >>> report = zl.make_report(study)
    >>> report.add_figure(my_figure, "My figure")
    >>> report.save("report.html")
    """
    return _build(result).report


def _build(result: Any) -> "Page":
    name = type(result).__name__
    if name not in _BUILDERS:
        raise TypeError(
            f"There is no report of a {name}. Reports are of whole studies: "
            f"{', '.join(_BUILDERS)}."
        )
    logger.info("Drawing the report")
    return import_module(f"mne_zerolag.report.{_BUILDERS[name]}").build(result)


@fill_doc
@verbose
def write_report(
    result: Any,
    out_dir: str | Path,
    *,
    figures: str | None = "svg",
    overwrite: bool = False,
    verbose: Verbose = None,
) -> Path:
    """Write a study's ``report.html``, its table as ``pairs.csv``, and its figures.

    A scalp study's couplings go to ``couplings.csv``, its connectome to
    ``connectome.csv``, and the figures of the scalp paper to ``paper.html``.

    Parameters
    ----------
    result : object
        From an ``analyze_*`` function. The table of :func:`calibrate` goes to
        ``rates.csv``.
    out_dir : path-like
        The folder, which is made if need be.
    figures : "svg" | "pdf" | None
        The format in which each figure is also written to the folder ``figures``.
    overwrite : bool
        Whether to replace files of those names.
    %(verbose)s

    Returns
    -------
    fname : pathlib.Path
        The report.

    See Also
    --------
    make_report : The page alone, to add to.

    Examples
    --------
    >>> zl.write_report(study, "results", figures="pdf")
    """
    check_option("figures", figures, ("svg", "pdf", None))
    folder = Path(out_dir).expanduser()
    main = "rates.csv" if type(result).__name__ == "Calibration" else "pairs.csv"
    fname, _ = (
        check_writable(folder / one, overwrite) for one in ("report.html", main)
    )
    page = _build(result)
    pages = {**page.make_linked(), fname.name: page}
    tables = {main: result.to_data_frame(), **page.tables}
    pictures = page.figure_files(figures) if figures else {}
    for name in [*pages, *tables, *pictures]:
        check_writable(folder / name, overwrite)
    outdated = _earlier_files(fname) - {folder / name for name in [*pages, *pictures]}
    for name, table in tables.items():
        write_table(table, folder / name, overwrite)
    for name, picture in pictures.items():
        with atomic_write(folder / name, overwrite) as temporary:
            temporary.write_bytes(picture)
    for name, one in pages.items():
        with atomic_write(folder / name, overwrite) as temporary:
            one.report.save(temporary, open_browser=False, verbose="error")
    for path in outdated:
        path.unlink(missing_ok=True)
    return fname


def _earlier_files(report: Path) -> set[Path]:
    """Return the further pages and the figures of the report that is to be replaced."""
    from mne_zerolag.report._page import FIGURE_FORMATS

    def find(pattern: str, page: Path) -> list[str]:
        html = page.read_text("utf-8", "replace") if page.is_file() else ""
        return re.findall(pattern, html)

    linked = find(r'<a href="([a-z]+\.html)">Open ', report)
    pages = {report.with_name(name) for name in linked}
    return pages | {
        report.parent / "figures" / f"{name}.{suffix}"
        for page in (report, *pages)
        for name in find(r'<img data-figure="([a-z0-9-]+)"', page)
        for suffix in FIGURE_FORMATS
    }
