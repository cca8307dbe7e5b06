"""One description of a chart. ``svg`` draws it on a page, and ``figures`` with matplotlib.

A :class:`Chart` is a caption under plots. A :class:`Plot` is two axes and some marks, which the
functions ``line``, ``dots``, ``area`` and so on make. In a mark, NaN lifts the pen and an infinite
value is the edge of the plot.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from limbdyn._arrays import true_runs
from limbdyn._types import Bools, Floats, Record
from limbdyn.io.timeline import Timeline
from limbdyn.messages import figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = COLOURS = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9",
)  # fmt: skip
INK, GREY, FAINT = "#1c2530", "#8a96a3", "#e6eaee"


class Mark(Record):
    """A ``name`` is shown in the legend. ``size`` is a width or a text's height, in pixels.

    With no ``colour``, each mark of a plot takes the next one.
    """

    kind: Literal["line", "dots", "area", "text"]
    x: Floats
    y: Floats
    name: str = ""
    colour: str = ""
    size: float = 1.2
    opacity: float = 1.0
    dashed: bool = False
    words: Sequence[str] = ()
    anchor: Literal["start", "middle", "end"] = "middle"


def _mark(kind: Any, x: ArrayLike, y: ArrayLike, *style: Any, **more: Any) -> Mark:
    across, up = np.broadcast_arrays(*np.atleast_1d(np.asarray(x, float), np.asarray(y, float)))
    return Mark(kind, across, up, *style, **more)


def line(x: ArrayLike, y: ArrayLike, name: str = "", colour: str = "", **style: Any) -> Mark:
    return _mark("line", x, y, name, colour, **style)


def dots(x: ArrayLike, y: ArrayLike, name: str = "", colour: str = "", **style: Any) -> Mark:
    return _mark("dots", x, y, name, colour, **({"size": 5} | style))


def area(x: ArrayLike, y: ArrayLike, name: str = "", colour: str = "", **style: Any) -> Mark:
    """Filled polygons."""
    return _mark("area", x, y, name, colour, **style)


def texts(
    x: ArrayLike, y: ArrayLike, words: Sequence[str], colour: str = INK, **style: Any
) -> Mark:
    """One of ``words`` at each point."""
    return _mark("text", x, y, "", colour, words=words, **({"size": 11} | style))


def band(x: ArrayLike, low: ArrayLike, high: ArrayLike, name: str = "", colour: str = BLUE) -> Mark:
    """The pale area between two curves."""
    across, under, over = np.broadcast_arrays(np.asarray(x, float), low, high)
    runs = true_runs(~np.isnan(under + over)) or [slice(0)]
    outline = [np.r_[across[run], across[run][::-1], np.nan] for run in runs]
    heights = [np.r_[under[run], over[run][::-1], np.nan] for run in runs]
    return area(np.concatenate(outline), np.concatenate(heights), name, colour, opacity=0.22)


def boxes(
    left: ArrayLike,
    right: ArrayLike,
    bottom: ArrayLike = -np.inf,
    top: ArrayLike = np.inf,
    name: str = "",
    colour: str = "",
    **style: Any,
) -> Mark:
    """Rectangles: a histogram's bars, or by default shaded spans of x."""
    x0, x1, y0, y1, gap = np.broadcast_arrays(*np.atleast_1d(left, right, bottom, top, np.nan))
    x, y = np.column_stack([x0, x1, x1, x0, gap]), np.column_stack([y0, y0, y1, y1, gap])
    return area(x.ravel(), y.ravel(), name, colour, **style)


def segments(
    x0: ArrayLike, y0: ArrayLike, x1: ArrayLike, y1: ArrayLike, *named: str, **style: Any
) -> Mark:
    """Separate straight lines, such as whiskers, or those that join paired points."""
    a, b, c, d, gap = np.broadcast_arrays(*np.atleast_1d(x0, y0, x1, y1, np.nan))
    x, y = np.column_stack([a, c, gap]), np.column_stack([b, d, gap])
    return line(x.ravel(), y.ravel(), *named, **style)


def level(y: ArrayLike, name: str = "", colour: str = GREY) -> Mark:
    """Dashed lines across the plot."""
    return segments(-np.inf, y, np.inf, y, name, colour, dashed=True)


def upright(x: ArrayLike, name: str = "", colour: str = GREY) -> Mark:
    """Dashed lines up the plot."""
    return segments(x, -np.inf, x, np.inf, name, colour, dashed=True)


def regions(x: Floats, y: Floats, colours: np.ndarray) -> list[Mark]:
    """Cells centred on even ``x`` and ``y``, by (len(y), len(x)) colours. "" is left blank."""
    half_x, half_y = (np.ptp(v) / (len(v) - 1) / 2 if len(v) > 1 else 0.5 for v in (x, y))
    marks = []
    for colour in filter(None, map(str, np.unique(colours))):
        runs = [
            (x[run.start] - half_x, x[run.stop - 1] + half_x, middle - half_y, middle + half_y)
            for middle, row in zip(y, colours == colour, strict=True)
            if row.any()
            for run in true_runs(row)
        ]
        left, right, bottom, top = np.transpose(runs)
        marks.append(boxes(left, right, bottom, top, colour=colour))
    return marks


def tint(colour: str, strength: float) -> str:
    """A paler colour, never so dark that black text cannot be read on it."""
    channels = bytes.fromhex(colour[1:])
    return "#" + bytes(round(255 - 0.6 * min(strength, 1) * (255 - c)) for c in channels).hex()


class Axis(Record):
    """``names`` replace the ticks: a list stands at 0, 1, ..., and an empty one hides the axis.

    ``least_span`` keeps a still signal from being magnified until rounding looks like motion.
    ``limits`` may run backwards.
    """

    label: str = ""
    limits: tuple[float, float] | None = None
    log: bool = False
    from_zero: bool = False
    least_span: float = 0.0
    names: Sequence[str] | Mapping[float, str] | None = None

    @property
    def named(self) -> Mapping[float, str]:
        return self.names if isinstance(self.names, Mapping) else dict(enumerate(self.names or ()))

    def scaled(self, values: ArrayLike) -> Floats:
        """As they are laid along the axis. On a logarithmic one, zero is at the edge."""
        with np.errstate(divide="ignore"):
            return np.log10(np.maximum(values, 0.0)) if self.log else np.asarray(values, float)

    def ends(self, series: Sequence[Floats], margin: float) -> tuple[float, float]:
        """The scaled values at its two ends."""
        if self.limits:
            low, high = self.scaled(self.limits).tolist()
            return low, high if high != low else low + 1
        room = [place + side for place in self.named for side in (-0.5, 0.5)]
        extra = [0.0] if self.from_zero else room if isinstance(self.names, Sequence) else []
        known = self.scaled(np.concatenate([extra, *series]))
        known = known[np.isfinite(known)]
        low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
        span = (1 + 2 * margin) * max(high - low, self.least_span, 1e-6 * abs(high)) or 1.0
        if self.from_zero and low == 0:
            return 0.0, span
        return (low + high - span) / 2, (low + high + span) / 2


class Plot(Record):
    """An axis may be given as its label. ``equal`` gives both axes one scale."""

    title: str
    x: Axis | str
    y: Axis | str
    marks: Sequence[Mark]
    equal: bool = False

    @property
    def axes(self) -> tuple[Axis, Axis]:
        across, up = (Axis(axis) if isinstance(axis, str) else axis for axis in (self.x, self.y))
        return across, up

    @property
    def coloured(self) -> list[Mark]:
        colours = cycle(COLOURS)
        return [each if each.colour else replace(each, colour=next(colours)) for each in self.marks]

    def ends(self) -> tuple[tuple[float, float], tuple[float, float]]:
        across, up = self.axes
        x, y = [mark.x for mark in self.marks], [mark.y for mark in self.marks]
        if self.equal:
            # A tall, thin plot would leave no room for its ticks.
            height = abs(float(np.ptp(up.ends(y, 0))))
            across = replace(across, least_span=max(across.least_span, height))
        return across.ends(x, 0.05 if self.equal else 0.03), up.ends(y, 0.05)


class Chart(Record):
    """Plots side by side, at most ``columns`` in a row and ``height`` pixels high.

    With ``zoom``, a reader can zoom along x and read the values of the lines and dots whose x
    rises. All the charts of a page that zoom by "time" do so together, and with the player.
    """

    plots: Sequence[Plot]
    caption: str
    columns: int = 3
    height: float = 200
    zoom: Literal["time", "own"] | None = None


class Line(Record):
    values: Floats
    name: str = ""
    colour: str = BLUE
    dots: bool = False


class Panel(Record):
    """Series over the x that a chart's panels share. ``shades`` are masks over the samples, each
    with its colour. ``marks`` are drawn too."""

    title: str
    unit: str
    lines: Sequence[Line]
    least_span: float = 0.0
    from_zero: bool = False
    shades: Sequence[tuple[Bools, str]] = ()
    marks: Sequence[Mark] = ()

    def over(self, time: Timeline | Floats, label: str = "time (s)") -> Plot:
        kept = time if isinstance(time, Timeline) else Timeline.of(time)
        x = kept.x
        shaded = ((kept.spans(mask), colour) for mask, colour in self.shades if mask.any())
        marks = [boxes(spans[:, 0], spans[:, 1], colour=colour) for spans, colour in shaded]
        for each in self.lines:
            draw, size = (dots, 4 if len(x) < 300 else 2) if each.dots else (line, 1)
            marks.append(draw(x, kept.points(each.values), each.name, each.colour, size=size))
        up = Axis(self.unit, from_zero=self.from_zero, least_span=self.least_span)
        return Plot(self.title, Axis(label, (x[0], x[-1])), up, [*marks, *self.marks])


def time_chart(
    time: Timeline | Floats, panels: Sequence[Panel], caption: str, label: str = "time (s)"
) -> Chart:
    """Panels over time, which zoom together and share the page's cursor."""
    kept = time if isinstance(time, Timeline) else Timeline.of(time)
    plots = [panel.over(kept, label) for panel in panels]
    return Chart(plots, caption, height=90 if len(plots) > 2 else 130, zoom="time")


def line_chart(x: Floats, label: str, panels: Sequence[Panel], caption: str) -> Chart:
    """Panels over anything else that rises, such as frequency."""
    every = Timeline(x, np.arange(len(x)), np.ones(len(x), bool))
    return replace(time_chart(every, panels, caption, label), zoom="own")


class Bar(Record):
    """``interval`` is drawn as a whisker, and ``mark`` as a red stroke."""

    name: str
    value: float
    interval: tuple[float, float] | None = None
    mark: float | None = None
    note: str = ""
    colour: str = BLUE


def bar_chart(bars: Sequence[Bar], label: str, caption: str) -> Chart:
    """Each bar lies under its name and value, so that a narrow page cuts neither."""
    marks = []
    for row, bar in enumerate(bars):
        marks.append(boxes(0, bar.value, row, row + 0.36, colour=bar.colour))
        if bar.interval:
            marks.append(line(bar.interval, row + 0.18, colour=INK))
            marks.append(segments(bar.interval, row + 0.08, bar.interval, row + 0.28, colour=INK))
        if bar.mark is not None:
            marks.append(line(bar.mark, [row, row + 0.36], colour=RED, size=2.5))
    words = [", ".join(filter(None, [f"{b.name}: {figure(b.value)}", b.note])) for b in bars]
    marks.append(texts(-np.inf, np.arange(len(bars)) - 0.26, words, anchor="start", size=12))
    rows = Axis(limits=(len(bars) - 0.45, -0.55), names=())
    plot = Plot("", Axis(label, from_zero=True), rows, marks)
    return Chart([plot], caption, 1, 30 * len(bars))


def grid_plot(
    title: str, x: Axis, y: Axis, shade: Floats, words: Sequence[Sequence[str]] | None = None
) -> Plot:
    """A table whose cells run from red at -1 through white (or NaN) to blue at 1.

    The axes hold the names of its columns and rows; the first row is at the top.
    """
    rows, columns = (np.arange(float(count)) for count in shade.shape)
    colour = np.vectorize(lambda v: tint(RED if v < 0 else BLUE, abs(v)) if v else "", [object])
    marks = regions(columns, rows, colour(np.nan_to_num(shade).round(2)))
    if words is not None:
        across, down = np.meshgrid(columns, rows)
        marks.append(texts(across.ravel(), down.ravel(), np.ravel(words).tolist(), size=10))
    x, y = replace(x, limits=(-0.5, columns[-1] + 0.5)), replace(y, limits=(rows[-1] + 0.5, -0.5))
    return Plot(title, x, y, marks)
