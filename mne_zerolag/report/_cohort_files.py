"""The files of a cohort that lie beside its report."""

from pathlib import Path
from typing import Any

import pandas as pd

from mne_zerolag.io._tables import write_table
from mne_zerolag.studies.cohort._result import COHORT_FILE, TEST_NAMES
from mne_zerolag.studies.sources._cohort_result import SourceCohort

_VALUES = ("couplings", "homotopic_values", "homotopy_values", "regions_values")
# write_report adds the last.
TABLE_FILES = [
    f"{name}.csv" for name in (*TEST_NAMES, *_VALUES, "wilcoxon", "connectome")
]


def save_cohort(cohort: Any, out_dir: Path) -> None:
    """Write the cohort and its tables, in place of those of an earlier run."""
    tables = {name: test.contrasts for name, test in cohort.group_tests().items()}
    if isinstance(cohort, SourceCohort):
        ranks = [
            cohort.wilcoxon_test(method=m).assign(method=m) for m in cohort.methods
        ]
        tables |= {"group": cohort.group_test(), "wilcoxon": pd.concat(ranks)}
    else:
        tables |= {name: getattr(cohort, name) for name in _VALUES}
    for path in map(out_dir.joinpath, TABLE_FILES):
        if (table := tables.get(path.stem)) is not None:
            write_table(table, path, overwrite=True)
        else:  # one from an earlier run would pass for this run's
            path.unlink(missing_ok=True)
    cohort.save(out_dir / COHORT_FILE, overwrite=True)
