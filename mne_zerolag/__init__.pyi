from .connectivity._compute import compute_zerolag as compute_zerolag
from .connectivity._compute_pli import compute_offset_pli as compute_offset_pli
from .connectivity._epochs import EpochsZeroLag as EpochsZeroLag
from .connectivity._epochs import ZeroLagBootstrap as ZeroLagBootstrap
from .connectivity._offset_pli import OffsetPLI as OffsetPLI
from .connectivity._phase import orientation_index as orientation_index
from .connectivity._phase import zero_lag_index as zero_lag_index
from .connectivity._zerolag import ZeroLagConnectivity as ZeroLagConnectivity
from .head._model import HeadModel as HeadModel
from .head._model import make_head_model as make_head_model
from .head._source_model import SourceModel as SourceModel
from .head._source_model import make_source_model as make_source_model
from .head._source_regions import Regions as Regions
from .head._source_regions import make_regions as make_regions
from .io._recordings import read_recording as read_recording
from .preparation._check import check_recording as check_recording
from .preparation._cleaning import clean_recording as clean_recording
from .preparation._log import CleaningLog as CleaningLog
from .preparation._mending import mend_recording as mend_recording
from .report._write import make_report as make_report
from .report._write import write_report as write_report
from .sensors._findings import Finding as Finding
from .sensors._pairs import make_pairs as make_pairs
from .sensors._references import Laplacian as Laplacian
from .simulation._coupling import Coupling as Coupling
from .simulation._demo import demo_recording as demo_recording
from .simulation._recording import simulate_recording as simulate_recording
from .simulation._truth import GroundTruth as GroundTruth
from .simulation._wrong_head import make_wrong_head as make_wrong_head
from .spectral._conditions import list_events as list_events
from .spectral._conditions import make_event_epochs as make_event_epochs
from .studies._calibration import calibrate as calibrate
from .studies._calibration_result import Calibration as Calibration
from .studies._read import read_zerolag as read_zerolag
from .studies.cohort._group import compare_groups as compare_groups
from .studies.cohort._group import group_test as group_test
from .studies.cohort._group_result import GroupTest as GroupTest
from .studies.cohort._group_result import RegionGroupTest as RegionGroupTest
from .studies.intracranial._analyze import analyze_ieeg as analyze_ieeg
from .studies.intracranial._read import read_ieeg as read_ieeg
from .studies.intracranial._recording import (
    IntracranialRecording as IntracranialRecording,
)
from .studies.intracranial._study import IntracranialStudy as IntracranialStudy
from .studies.scalp._analyze import analyze_scalp as analyze_scalp
from .studies.scalp._cohort import analyze_scalp_cohort as analyze_scalp_cohort
from .studies.scalp._cohort_result import ScalpCohort as ScalpCohort
from .studies.scalp._study import ScalpStudy as ScalpStudy
from .studies.sources._analyze import analyze_sources as analyze_sources
from .studies.sources._cohort import analyze_sources_cohort as analyze_sources_cohort
from .studies.sources._cohort_result import SourceCohort as SourceCohort
from .studies.sources._networks import SeedNetwork as SeedNetwork
from .studies.sources._study import SourceStudy as SourceStudy
from .surrogates._result import SurrogateTest as SurrogateTest
from .surrogates._signals import make_surrogate as make_surrogate
from .surrogates._test import surrogate_test as surrogate_test

__version__: str
