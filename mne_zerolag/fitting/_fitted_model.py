"""A recording's model as one object, to which every question is put."""

from collections.abc import Sized
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, cast

import mne

from mne_zerolag.connectivity._phase import TOLERANCE
from mne_zerolag.connectome._measure import (
    N_HEADS,
    Nodes,
    check_size,
    measure_connectome,
)
from mne_zerolag.connectome._result import Connectome
from mne_zerolag.couplings._find import search_couplings
from mne_zerolag.couplings._regions import measure_regions
from mne_zerolag.couplings._results import RegionCoupling, SourceCouplings
from mne_zerolag.couplings._setup import Levels, check_rank
from mne_zerolag.head._make import make_head_model
from mne_zerolag.head._model import HeadModel
from mne_zerolag.head._named_regions import NamedRegions
from mne_zerolag.head._source_regions import RADIUS
from mne_zerolag.model._band_spectra import resolve_reference
from mne_zerolag.model._covariance import CovarianceModel
from mne_zerolag.model._null import Null
from mne_zerolag.model._pair_scan import SourcePairScan
from mne_zerolag.model._search import PairSearch
from mne_zerolag.model._surrogates import Collector, Sampling, draw_surrogates
from mne_zerolag.preparation._prepared import Prepared, prepare
from mne_zerolag.preparation.checks._line_noise import Lines
from mne_zerolag.sensors._channels import Picks, list_names, pick_names
from mne_zerolag.sensors._references import Reference, reference_to_state
from mne_zerolag.spectral._bands import Bands
from mne_zerolag.spectral._segments import Recording
from mne_zerolag.surrogates._comparison import (
    ChannelOptions,
    ChannelPairs,
    compare_channels,
)
from mne_zerolag.surrogates._registry import DEFAULT_NULL, NULLS, fit_null
from mne_zerolag.surrogates._result import SurrogateTest
from mne_zerolag.utils._arguments import Rng, check_option, resolve_seed
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._html import html_table
from mne_zerolag.utils._limits import (
    MAX_BANDS,
    MAX_REGION_PAIRS,
    check_n_surrogates,
    require_memory,
)
from mne_zerolag.utils._logging import Verbose, logger, verbose


@dataclass(frozen=True)
class ModelOptions:
    """The options of :func:`surrogate_test` that decide the fit."""

    head_error: str | float = "auto"
    mode: str = "multitaper"
    bandwidth: float | None = None


@dataclass(eq=False)
class _Fitted:
    """One null, and what has been collected of its surrogates so far."""

    null: Null
    scan: SourcePairScan | None = None
    channels: ChannelPairs | None = None


class FittedModel:
    """A recording's model of independent sources. Made by :func:`fit_model`.

    Its methods are the questions that you can ask. They share the fit, and the
    surrogates, which are drawn when a question first needs them.

    Attributes
    ----------
    prepared : Prepared
        The recording as it was analysed, with what was mended and what is left.
    """

    def __init__(
        self,
        prepared: Prepared,
        head: HeadModel | None,
        sampling: Sampling,
        options: ModelOptions,
    ) -> None:
        if len(prepared.bands) > MAX_BANDS:
            raise ValueError(
                f"{len(prepared.bands)} bands are above the limit of {MAX_BANDS}. Ask "
                "for fewer, or use compute_zerolag for a whole spectrum."
            )
        self.prepared = prepared
        self._given_head, self._sampling, self._options = head, sampling, options
        self._nulls: dict[tuple[str, bool], _Fitted] = {}

    @cached_property
    def head(self) -> HeadModel:
        """The head model, before it was adapted to the recording."""
        given = self._given_head
        return make_head_model(self.prepared.segments.info) if given is None else given

    @property
    def bands(self) -> dict[str, tuple[float, float]]:
        """The bands' names and edges in Hz."""
        return dict(self.prepared.bands)

    @property
    def ch_names(self) -> list[str]:
        """The channels that are modelled."""
        return list(self.prepared.segments.ch_names)

    @fill_doc
    @verbose
    def test_channels(
        self,
        *,
        method: str = DEFAULT_NULL,
        statistic: str = "real",
        correction: str = "max",
        alpha: float = 0.05,
        reference: Reference = "auto",
        picks: Picks = None,
        keep_surrogates: bool = False,
        verbose: Verbose = None,
    ) -> SurrogateTest:
        """Test each pair of channels against what volume conduction would give.

        Parameters
        ----------
        method, statistic, correction, alpha, reference, picks, keep_surrogates
            As in :func:`surrogate_test`. Another ``statistic``, ``reference`` or
            ``picks`` than before keeps the fit, and draws the same surrogates again.
        %(verbose)s

        Returns
        -------
        test : SurrogateTest
            Per pair and band: observed, expected, excess and p-values.
        """
        check_option("method", method, NULLS)
        prepared, sampling = self.prepared, self._sampling
        segments = prepared.segments
        names = (
            self.ch_names if picks is None else pick_names(segments.header.info, picks)
        )
        options = ChannelOptions(statistic, correction, alpha)
        options.check(len(names), len(self.bands), sampling.n_surrogates)
        sampling.check_memory(len(self.bands), len(names))
        fitted = self._fitted(method, reference)
        null = fitted.null.with_reference(reference)
        logger.info(
            f"Testing {len(names)} channels in {len(null.bands)} bands against "
            f"{sampling.n_surrogates} {method} surrogates"
        )
        is_scanned = null.has_head and statistic == "real"
        channels = self._draw(fitted, ChannelPairs(null, names, statistic), is_scanned)
        settings = {
            "method": method,
            **asdict(options),
            **asdict(sampling),
            **asdict(self._options),
            "reference": reference_to_state(null.recording.reference),
            "head": null.head.kind if null.has_head else None,
            "head_error": null.head_error,
            "rank": null.recording.subspace.rank,
            "signal_id": prepared.settings.get("signal_id"),
            "tmin": prepared.settings.get("tmin"),
            "tmax": prepared.settings.get("tmax"),
            "duration": segments.n_times / segments.sfreq,
            "mended": list(prepared.log.mended_channels if prepared.log else ()),
        }
        scan = fitted.scan if is_scanned else None
        test = compare_channels(channels, scan, options, settings, keep_surrogates)
        test.findings = [*prepared.findings, *test.findings]
        return test

    @fill_doc
    @verbose
    def find_couplings(
        self,
        *,
        alpha: float = 0.05,
        tolerance_rad: float = TOLERANCE,
        atlas: Any = None,
        verbose: Verbose = None,
    ) -> SourceCouplings:
        """Find which places in the brain are coupled, how strongly and at what lag.

        Parameters
        ----------
        alpha, tolerance_rad, atlas
            As in :func:`find_couplings`.
        %(verbose)s

        Returns
        -------
        couplings : SourceCouplings
            One row for each coupling, and for each band what is left unexplained.
        """
        levels = Levels(alpha, tolerance_rad)
        levels.check(self._sampling)
        regions = None if atlas is None else NamedRegions(self.head, atlas)
        search = self._search()
        return search_couplings(self.prepared, search, self._sampling, levels, regions)

    @fill_doc
    @verbose
    def test_regions(
        self,
        pairs: Any,
        *,
        atlas: Any = None,
        alpha: float = 0.05,
        tolerance_rad: float = TOLERANCE,
        radius: float = RADIUS,
        verbose: Verbose = None,
    ) -> RegionCoupling:
        """Test whether regions named beforehand are coupled, whatever else is.

        Parameters
        ----------
        pairs, atlas, alpha, tolerance_rad, radius
            As in :func:`region_coupling`.
        %(verbose)s

        Returns
        -------
        coupling : RegionCoupling
            One row for each band and pair.
        """
        sampling, levels = self._sampling, Levels(alpha, tolerance_rad)
        levels.check(sampling)
        if isinstance(pairs, Sized) and len(pairs) > MAX_REGION_PAIRS:
            raise ValueError(
                f"{len(pairs)} pairs of regions are above the limit of "
                f"{MAX_REGION_PAIRS}, and would take hours. Name fewer, or use "
                "compute_connectome, which gives all pairs of an atlas at once."
            )
        # A slip in a name should not have to wait for the surrogates.
        regions = NamedRegions(self.head, atlas, radius)
        names = regions.resolve(pairs)
        require_memory(
            24.0 * sampling.n_surrogates * len(self.bands) * len(names),
            f"{sampling.n_surrogates} surrogates of {len(names)} pairs of regions",
            "Ask for fewer surrogates, bands or pairs",
        )
        search = self._search()
        return measure_regions(self.prepared, search, sampling, levels, regions, names)

    @fill_doc
    @verbose
    def connectome(
        self, atlas: Any = None, *, n_heads: int = N_HEADS, verbose: Verbose = None
    ) -> Connectome:
        """Measure the coupling of every two regions, at zero lag and lagged.

        Parameters
        ----------
        atlas, n_heads
            As in :func:`compute_connectome`.
        %(verbose)s

        Returns
        -------
        connectome : Connectome
            A complete matrix for each band.
        """
        nodes = Nodes.of(self.head, atlas)
        n_heads = check_size(nodes, len(self.bands), n_heads)
        model, seed = covariance_model(self), self._sampling.head_seed
        check_rank(model.basis.shape[1])
        return measure_connectome(self.prepared, model, nodes, n_heads, seed)

    def _fitted(
        self, method: str = DEFAULT_NULL, reference: Reference = "auto"
    ) -> _Fitted:
        """Fit a null once. All references without a common mode share the fit."""
        reference = resolve_reference(reference, self.prepared.segments.info)
        key = method, reference is None
        if key not in self._nulls:
            null = fit_null(
                self.prepared,
                self.head if NULLS[method].needs_head else self._given_head,
                method=method,
                reference=None if reference is None else "average",
                **asdict(self._options),
            )
            self._nulls[key] = _Fitted(null)
        return self._nulls[key]

    def _draw(
        self, fitted: _Fitted, channels: ChannelPairs, is_scanned: bool
    ) -> ChannelPairs:
        """Draw the surrogates, unless these channels and any scan have them already."""
        collectors: list[Collector] = []
        if fitted.channels is not None and fitted.channels.is_like(channels):
            channels = fitted.channels
        else:
            collectors.append(channels)
        scan = fitted.scan
        if is_scanned and scan is None:
            collectors.append(scan := SourcePairScan(fitted.null))
        if collectors:
            draw_surrogates(fitted.null, self._sampling, collectors)
        # Only now, so that an interrupted question leaves nothing half filled.
        fitted.scan, fitted.channels = scan, channels
        return channels

    def _search(self) -> PairSearch:
        self._sampling.check_memory(len(self.bands), len(self.ch_names))
        fitted, model = self._fitted(), covariance_model(self)
        check_rank(model.basis.shape[1])
        if fitted.scan is None:
            # The channels' default test costs little now, and all again later.
            usual = ChannelPairs(model, self.ch_names, "real")
            self._draw(fitted, fitted.channels or usual, True)
        assert fitted.scan is not None
        return PairSearch(model, fitted.scan)

    def _rows(self) -> dict[str, str]:
        segments = self.prepared.segments
        return {
            "Data": f"{len(segments.ch_names)} channels, {len(segments)} epochs",
            "Bands": list_names(self.bands),
            "Surrogates": f"{self._sampling.n_surrogates} surrogates",
        }

    def __repr__(self) -> str:
        return f"<FittedModel | {'; '.join(self._rows().values())}>"

    def _repr_html_(self) -> str:
        return html_table(self._rows(), "FittedModel")


@fill_doc
@verbose
def fit_model(
    inst: Recording | Prepared,
    head: HeadModel | None = None,
    bands: Bands | None = None,
    *,
    n_surrogates: int = 199,
    head_error: str | float = "auto",
    mend: bool = True,
    keep_lines: Lines = None,
    ica: mne.preprocessing.ICA | None = None,
    picks: Picks = None,
    tmin: float | None = None,
    tmax: float | None = None,
    duration: float = 1.0,
    head_rng: Rng = 0,
    rng: Rng = 0,
    verbose: Verbose = None,
) -> FittedModel:
    """Fit a recording's model once, to ask it several questions.

    The model explains each band by independent sources, eyes, muscles and sensors, in
    a head that is adapted to the recording. See :doc:`/methods`.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | Prepared
        The recording. It is not changed.
    %(head)s
    %(bands)s
    %(n_surrogates)s
    %(head_error)s
    %(mend)s
    %(keep_lines)s
    %(ica)s
    picks : str | array-like | slice | None
        Channels of one type. All good channels of that type are modelled.
    %(tmin_tmax)s
    %(duration)s
    head_rng : int | numpy.random.Generator | None
        A seed for the surrogates' head models alone. A group needs the same one.
        ``None`` takes that of ``rng``, as :func:`surrogate_test` and
        :func:`find_couplings` do.
    %(rng)s
    %(verbose)s

    Returns
    -------
    model : FittedModel
        Its methods are the questions.

    See Also
    --------
    surrogate_test, find_couplings, region_coupling, compute_connectome

    Examples
    --------
    >>> model = zl.fit_model(zl.demo_recording()[0])  # doctest: +SKIP
    >>> model.find_couplings().summary()  # doctest: +SKIP
    >>> model.test_regions("homotopic").plot()  # doctest: +SKIP
    """
    sampling = make_sampling(n_surrogates, rng, head_rng)
    cut: dict[str, Any] = {"tmin": tmin, "tmax": tmax, "duration": duration}
    prepared = prepare(
        inst,
        head,
        bands=bands,
        picks=picks,
        mend=mend,
        keep_lines=keep_lines,
        ica=ica,
        **cut,
    )
    model = FittedModel(prepared, head, sampling, ModelOptions(head_error))
    covariance_model(model)  # a bad recording should fail here, not in a question
    return model


def make_sampling(n_surrogates: int, rng: Rng, head_rng: Rng) -> Sampling:
    """Check the options of the surrogates. Without a seed the heads follow ``rng``."""
    count, seed = check_n_surrogates(n_surrogates), resolve_seed(rng)
    return Sampling(count, seed, seed if head_rng is None else resolve_seed(head_rng))


def covariance_model(model: FittedModel) -> CovarianceModel:
    """Return the arrays behind a model, for studies that go further with them."""
    return cast(CovarianceModel, model._fitted().null)


def null_of(model: FittedModel, method: str, reference: Reference = "auto") -> Null:
    """Return the null that ``test_channels`` takes for these options."""
    return model._fitted(method, reference).null.with_reference(reference)
