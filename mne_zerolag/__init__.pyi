from .connectivity._bootstrap import ZeroLagBootstrap as ZeroLagBootstrap
from .connectivity._compute import compute_zerolag as compute_zerolag
from .connectivity._epochs import EpochsZeroLag as EpochsZeroLag
from .connectivity._zerolag import ZeroLagConnectivity as ZeroLagConnectivity
from .head._model import HeadModel as HeadModel
from .head._model import make_head_model as make_head_model
from .io._recordings import read_recording as read_recording
from .report._write import make_report as make_report
from .report._write import write_report as write_report
from .sensors._findings import Finding as Finding
from .sensors._pairs import make_pairs as make_pairs
from .sensors._references import Laplacian as Laplacian
from .studies._read import read_zerolag as read_zerolag
from .surrogates._result import SurrogateTest as SurrogateTest
from .surrogates._signals import make_surrogate as make_surrogate
from .surrogates._test import surrogate_test as surrogate_test

__version__: str
