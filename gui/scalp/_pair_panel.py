"""One pair: spectra, coherency, phase, its spread over epochs, and traces."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon

from mne_zerolag.connectivity._phase import wrap
from mne_zerolag.sensors._findings import caveat
from mne_zerolag.viz._style import PARTNER, SEED

from .._figure import FigureView
from ._maps import NULL, SYNCHRONY
from ._model import ScalpModel, describe_band

_N_BINS = 24
_PIXELS_A_LETTER = 6.8
_TURNS = (-2 * np.pi, 0, 2 * np.pi)
_BOOTSTRAP = (0, 0, 0, 0.25)
_IN_BAND = "#b45309"
_SELECTED = "#e8eefa"
_FIELDS = {"band", "probe", "partner", "detail", "tolerance", "epoch", "inverted"}
_SMALL: dict[str, Any] = {"fontsize": 9, "parse_math": False}


class PairPanel(FigureView):
    """Plots of the chosen pair. A click on a spectrum chooses the frequency."""

    def __init__(self, model: ScalpModel) -> None:
        super().__init__()
        self._model = model
        self.axes: dict[str, Axes] = {}
        #: The artists that change, by name.
        self.parts: dict[str, Any] = {}
        self.setMinimumSize(540, 300)
        self.mpl_connect("button_press_event", self._click)

    def follow(self, changed: set[str]) -> None:
        """Show the model's changes."""
        model = self._model
        con = model.state.analysis.connectivity
        if con is None:
            if "analysis" in changed:
                self.show_message("A saved test holds no spectra. Open its recording.")
            return
        self._con = con
        if "analysis" in changed:
            self._build()
        elif not changed & {*_FIELDS, "tested"}:
            return
        for name, part in self.parts.items():
            part.set_visible(name == "title")
        title = f"Click a second electrode to pair it with {model.state.probe}"
        if model.pair is not None:
            self._pair = model.pair
            title = self._summary()
            self._show_spectra()
            self._show_epochs()
            self._show_null()
            self._show_traces()
        room = self.width() / _PIXELS_A_LETTER
        self.parts["title"].set(text=title, fontsize=10 * min(1, room / len(title)))
        self.refresh()

    def _build(self) -> None:
        analysis = self._model.state.analysis
        self.clear()
        self.parts.clear()
        self.figure.set_layout_engine("constrained", h_pad=0.03, w_pad=0.06)
        # A saved average has no single epochs, and so nothing for the lower row.
        has_epochs = analysis.ready is not None or analysis.epochs is not None
        rows: Any = [["power", "coherency", "phase"], ["polar", "traces", "traces"]]
        self.axes = self.figure.subplot_mosaic(
            rows if has_epochs else rows[:1],
            per_subplot_kw={"polar": {"projection": "polar"}} if has_epochs else None,
            height_ratios=[1.1, 1] if has_epochs else None,
        )
        self._add("title", self.figure.suptitle("Pair", fontsize=10, weight="bold"))
        self.guide = self.parts["title"]
        self.parts["title"].set_parse_math(False)
        for axes in self.axes.values():
            axes.tick_params(labelsize=9)
        self._build_spectra()
        if has_epochs:
            self._build_polar()
            self._build_traces(analysis.traces and analysis.traces.times)

    def _add(self, name: str, artist: Any) -> None:
        self.parts[name] = self.live(artist)

    def _line(self, name: str, axes: str, colour: str, **style: Any) -> None:
        self._add(name, self.axes[axes].plot([], [], color=colour, **style)[0])

    def _areas(self, name: str, axes: str, colour: Any, **style: Any) -> None:
        areas = PolyCollection([], facecolor=colour, linewidth=0, **style)
        self._add(name, self.axes[axes].add_collection(areas, autolim=False))

    def _text(self, name: str, axes: str, x: float, y: float, **style: Any) -> None:
        on = self.axes[axes]
        text = on.text(x, y, "", transform=on.transAxes, **_SMALL, **style)
        text.set_in_layout(False)
        self._add(name, text)

    def _build_spectra(self) -> None:
        con = self._con
        step = np.diff(con.freqs).mean() if len(con.freqs) > 1 else 1.0
        self._edges = np.add.outer(con.freqs, [-step / 2, step / 2])
        self._scale, self._unit = (1e6, "µV")
        if (
            con.settings["reference"] not in (None, "average")
            or "csd" in con.info.get_channel_types()
        ):
            self._scale, self._unit = (1e3, "mV/m²")
        self._decibels = 10 * np.log10(con.psd * self._scale**2)
        low, high = self._decibels.min(), self._decibels.max()
        unit = "µV²" if self._unit == "µV" else "(mV/m²)²"
        scales = {
            "power": (
                f"Power (dB {unit}/Hz)",
                (low - 1, high + 1 + 0.1 * (high - low)),
            ),
            "coherency": ("Coherency", (-1.03, 1.03)),
            "phase": ("Probe's lead (rad)", (-np.pi / 2, 3 * np.pi / 2)),
        }
        for name, (label, limits) in scales.items():
            axes = self.axes[name]
            axes.set(xlim=(self._edges.min(), self._edges.max()), ylim=limits)
            axes.set_xlabel("Frequency (Hz)", fontsize=9, labelpad=1)
            axes.set_ylabel(label, fontsize=9, labelpad=4 if name == "phase" else 1)
            axes.spines[["top", "right"]].set_visible(False)
            self._areas(f"{name} band", name, _SELECTED)
        self.axes["phase"].set_yticks([0, np.pi], ["0", "π"])
        self.axes["coherency"].set_yticks([-1, 0, 1])
        for name in ("coherency", "phase"):
            self._areas(f"{name} null", name, NULL)
            self._areas(f"{name} bootstrap", name, _BOOTSTRAP)
            self._line(f"{name} guides", name, "0.6", linewidth=0.6)
        self._line("in bands", "coherency", _IN_BAND, linewidth=1.5)
        self._line("coherence", "coherency", "k", linewidth=1.3)
        self._line("real", "coherency", "k", linewidth=1.1, linestyle="--")
        for label, colour in SYNCHRONY.items():
            self._line(label, "phase", colour, marker="o", markersize=3, linestyle="")
        for end, colour, x in (("probe", SEED, 0.04), ("partner", PARTNER, 0.98)):
            self._line(f"{end} power", "power", colour, linewidth=1.3)
            side = "left" if end == "probe" else "right"
            self._text(f"{end} name", "power", x, 1, color=colour, ha=side, va="top")
        key = {
            "Coherence": Line2D([], [], color="k", linewidth=1.3),
            "Real part": Line2D([], [], color="k", linewidth=1.1, linestyle="--"),
            "Bootstrap, 95%": Patch(facecolor=_BOOTSTRAP),
            "Whole band": Line2D([], [], color=_IN_BAND, linewidth=1.5),
            "Band's null, 95%": Patch(facecolor=NULL),
            "Chosen band": Patch(facecolor=_SELECTED),
        }
        self.figure.legend(
            key.values(),
            key.keys(),
            loc="outside lower center",
            ncols=len(key),
            fontsize=9,
            frameon=False,
            borderpad=0.2,
            columnspacing=0.9,
            handlelength=1.5,
            handletextpad=0.5,
        )

    def _build_polar(self) -> None:
        axes = self.axes["polar"]
        axes.set(ylim=(0, 1.05), yticks=[])
        axes.set_xticks(np.arange(4) * np.pi / 2, ["0", "", "π", ""])
        axes.tick_params(pad=-3)
        axes.spines["polar"].set_color("0.6")
        axes.set_title("Phase in each epoch", fontsize=9, pad=4)
        wedges = Polygon([[0, 0]], facecolor="0.45", edgecolor="white", linewidth=0.4)
        self._add("histogram", axes.add_patch(wedges))
        self._text("counts", "polar", 0.5, -0.04, ha="center", va="top")
        axes.set_xlabel(" ", fontsize=9, labelpad=-6)

    def _build_traces(self, times: Any) -> None:
        axes = self.axes["traces"]
        if times is None:
            axes.set_axis_off()
            self.axes["polar"].xaxis.labelpad = 8
            text = "Traces need the recording"
            axes.text(
                0.5, 0.5, text, ha="center", color="0.35", transform=axes.transAxes
            )
            return
        axes.set(xlim=times[[0, -1]], ylim=(-1.08, 1.45), yticks=[-1, 0, 1])
        axes.set_xlabel("Time (s)", fontsize=9, labelpad=1)
        axes.set_ylabel("Share of peak", fontsize=9, labelpad=1)
        axes.set_title(" ", fontsize=9, pad=4)
        axes.spines[["top", "right"]].set_visible(False)
        self._text("traces title", "traces", 0.5, 1.03, ha="center", va="bottom")
        for end, colour, x in (("probe", SEED, 0.02), ("partner", PARTNER, 0.99)):
            self._line(f"{end} trace", "traces", colour, linewidth=1.2)
            side = "left" if end == "probe" else "right"
            self._text(f"{end} peak", "traces", x, 1, color=colour, ha=side, va="top")

    def _put(self, name: str, *data: Any) -> None:
        part = self.parts[name]
        if isinstance(part, Line2D):
            part.set_data(*data)
        elif isinstance(part, PolyCollection):
            part.set_verts(*data)
        elif isinstance(part, Polygon):
            part.set_xy(*data)
        else:
            part.set_text(*data)
        part.set_visible(True)

    def _summary(self) -> str:
        model = self._model
        values = {name: m[tuple(model.rows)] for name, m in model.matrices.items()}
        parts = []
        if model.synchrony is not None:
            parts.append(model.synchrony)
            parts.append(f"real part {values['real']:.2f}".replace("-", "−"))
        if np.isfinite(values.get("excess", np.nan)):
            parts.append(f"excess {values['excess']:.2f}".replace("-", "−"))
            doubt = " ⚠ faults left" * bool(caveat(model.findings or []))
            parts.append(f"corrected p = {values['p_corrected']:.2g}{doubt}")
        mended = model.state.analysis.cap.mended[model.rows]
        names = (
            n + " (mended)" * int(m) for n, m in zip(self._pair, mended, strict=True)
        )
        return f"{' and '.join(names)}: {', '.join(parts)}"

    def _show_spectra(self) -> None:
        model = self._model
        con, (one, other) = self._con, model.rows
        mask = model.band_mask
        chosen = np.array(model.state.band) if mask is None else self._edges[mask]
        for name in ("power", "coherency", "phase"):
            box = _boxes([[chosen.min(), chosen.max()]], [self.axes[name].get_ylim()])
            self._put(f"{name} band", box)
        for end, row in (("probe", one), ("partner", other)):
            self._put(f"{end} power", con.freqs, self._decibels[row])
            self._put(f"{end} name", con.info.ch_names[row])
        ends = [self._edges.min(), self._edges.max(), np.nan]
        self._put("coherency guides", ends, np.zeros(3))
        self._put("phase guides", 2 * ends, np.repeat([0, np.pi], 3))
        coherency = con.coherency[one, other]
        self._put("coherence", con.freqs, np.abs(coherency))
        self._put("real", con.freqs, coherency.real)
        labels = model.labels(coherency)
        phase = wrap(np.angle(coherency) - np.pi / 2) + np.pi / 2
        for label in SYNCHRONY:
            self._put(label, con.freqs[labels == label], phase[labels == label])

    def _show_epochs(self) -> None:
        model, detail = self._model, self._model.detail
        if detail is None:
            if "counts" in self.parts:
                self._put("counts", "Reading…")
            return
        if detail.intervals:
            coherence, phase = (
                detail.intervals["coherence"].T,
                detail.intervals["phase"].T,
            )
            self._put("coherency bootstrap", _boxes(self._edges, coherence))
            self._put("phase bootstrap", _phase_boxes(self._edges, phase))
        phases = np.angle(detail.csd[:, model.band_mask].sum(axis=1))
        width = 2 * np.pi / _N_BINS
        bins = np.round(phases / width).astype(int) % _N_BINS
        counts = np.bincount(bins, minlength=_N_BINS)
        angles = width * np.add.outer(np.arange(_N_BINS), [-0.5, -0.5, 0.5, 0.5])
        # A wedge's area, not its length, is what the eye compares.
        radii = np.outer(np.sqrt(counts / counts.max()), [0, 1, 1, 0])
        self._put("histogram", np.column_stack([angles.ravel(), radii.ravel()]))
        self._put("counts", f"Longest: {counts.max()} of {len(phases)} epochs")

    def _show_null(self) -> None:
        model, tested = self._model, self._model.tested
        if tested is None or not set(self._pair) <= set(tested.test.ch_names):
            return
        test = tested.test
        edges = np.array(list(test.bands.values()), dtype=float)
        edges[edges[:, 0] == edges[:, 1]] += self._edges[0] - self._edges[0].mean()
        boxes = []
        if test.settings["statistic"] != "imaginary":
            cell = tuple(test.ch_names.index(name) for name in self._pair)
            bounds = np.column_stack([test.null_low[cell], test.null_high[cell]])
            boxes += list(_boxes(edges, bounds))
        if tested.ranges is not None:
            coherence, phase = tested.ranges.of_pair(*self._pair)
            boxes += list(_boxes(edges, coherence.T))
            self._put("phase null", _phase_boxes(edges, phase.T))
        self._put("coherency null", boxes)
        whole = model.tested_coherency[tuple(model.rows)]
        heights = np.repeat(np.r_[np.abs(whole), whole.real], 3)
        ends = np.column_stack([edges, np.full(len(edges), np.nan)])
        self._put("in bands", np.tile(ends.ravel(), 2), heights)

    def _show_traces(self) -> None:
        state = self._model.state
        traces = state.analysis.traces
        if traces is None:
            return
        signals = self._scale * traces.get(self._pair, state.epoch, state.band)
        for end, name, signal in zip(
            ("probe", "partner"), self._pair, signals, strict=True
        ):
            inverted = state.inverted and end == "partner"
            peak = np.abs(signal).max()
            self._put(
                f"{end} trace", traces.times, signal / (peak or 1) * (-1) ** inverted
            )
            text = f"{name}{' inverted' * inverted}, peak {peak:.3g} {self._unit}"
            self._put(f"{end} peak", text)
        passed = describe_band(traces.passband(state.band))
        self._put("traces title", f"Epoch {state.epoch + 1} of {len(traces)}, {passed}")

    def _click(self, event: Any) -> None:
        spectra = [self.axes.get(name) for name in ("power", "coherency", "phase")]
        if event.button == 1 and event.inaxes is not None and event.inaxes in spectra:
            self._model.set_frequency(event.xdata)


def _boxes(across: Any, up: Any) -> np.ndarray:
    """Return (n, 4, 2) corners from (n, 2) extents."""
    x, y = np.asarray(across)[:, [0, 1, 1, 0]], np.asarray(up)[:, [0, 0, 1, 1]]
    return np.stack([x, y], axis=-1)


def _phase_boxes(across: np.ndarray, up: np.ndarray) -> np.ndarray:
    """Return boxes that leave the axis at one end and come back at the other."""
    return np.concatenate([_boxes(across, up + turn) for turn in _TURNS])
