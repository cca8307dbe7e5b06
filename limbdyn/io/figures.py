"""Charts drawn by matplotlib, for ``plot()`` and for files. It is imported only when they are."""

import io
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from limbdyn._arrays import true_runs
from limbdyn._types import Axes
from limbdyn.io.charts import FAINT, Chart, Mark, Plot

_POINTS_PER_PIXEL = 0.75
_STYLE: Any = {
    "axes.spines.top": False, "axes.spines.right": False, "axes.titlesize": 9.5, "font.size": 8.5,
    # Text in a saved figure can be edited.
    "svg.fonttype": "none", "pdf.fonttype": 42,
}  # fmt: skip
# A dollar sign in a user's label is text, not mathematics.
_PLAIN: Any = {"parse_math": False}
_ALIGNED = {"start": "left", "middle": "center", "end": "right"}
# More letters than this, in all the names along x, are slanted.
SLANTED_FROM = 42


def draw(plot: Plot, ax: Axes | None = None) -> Axes:
    """Draw on these axes, or on new ones that pyplot can show."""
    from matplotlib import ticker

    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(8, 4), layout="constrained")[1]
    limits = []
    for axis, ends, side in zip(plot.axes, plot.ends(), "xy", strict=True):
        limits.append(np.power(10.0, ends) if axis.log else np.array(ends))
        ax.set(**{f"{side}scale": "log" if axis.log else "linear", f"{side}lim": limits[-1]})
        drawn = getattr(ax, f"{side}axis")
        drawn.set_label_text(axis.label, **_PLAIN)
        if axis.log:
            steps = (1, 2, 5) if abs(ends[1] - ends[0]) < 3 else (1,)
            drawn.set_major_locator(ticker.LogLocator(subs=steps))
            drawn.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
            drawn.set_minor_formatter(ticker.NullFormatter())
        if axis.names is None:
            drawn.grid(True, color=FAINT)
        else:
            names = list(axis.named.values())
            slanted = side == "x" and len("".join(names)) > SLANTED_FROM
            style = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
            drawn.set_ticks(list(axis.named), names, **style, **_PLAIN)
            ax.spines["bottom" if side == "x" else "left"].set_visible(bool(names))
    for order, mark in enumerate(plot.coloured):
        x, y = (_within(v, ends) for v, ends in zip((mark.x, mark.y), limits, strict=True))
        _draw_mark(ax, replace(mark, x=x, y=y), 2 + order / 1000)
    ax.set(axisbelow=True, aspect="equal" if plot.equal else "auto")
    ax.set_title(plot.title, loc="left", **_PLAIN)
    if any(mark.name for mark in plot.marks):
        for text in ax.legend(frameon=False).get_texts():
            text.set_parse_math(False)
    return ax


def _within(values: np.ndarray, ends: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values, nan=np.nan, neginf=min(ends), posinf=max(ends))


def _draw_mark(ax: Axes, mark: Mark, order: float) -> None:
    size = _POINTS_PER_PIXEL * mark.size
    style: dict[str, Any] = {"color": mark.colour, "alpha": mark.opacity, "zorder": order}
    if mark.kind == "text":
        style |= {"ha": _ALIGNED[mark.anchor], "va": "center", "size": size, **_PLAIN}
        for x, y, words in zip(mark.x, mark.y, mark.words, strict=True):
            ax.text(x, y, words, **style)
    elif mark.kind == "area":
        for count, run in enumerate(true_runs(~np.isnan(mark.x + mark.y))):
            ax.fill(mark.x[run], mark.y[run], lw=0, label="" if count else mark.name, **style)
    elif mark.kind == "dots":
        ax.plot(mark.x, mark.y, "o", ms=size, mew=0, label=mark.name, **style)
    else:
        style |= {"ls": "--" if mark.dashed else "-", "solid_capstyle": "round"}
        ax.plot(mark.x, mark.y, lw=size, label=mark.name, **style)


def export(chart: Chart, kind: str) -> bytes:
    """The chart as an ``svg`` or ``pdf`` file."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    columns = min(chart.columns, len(chart.plots))
    rows = -(-len(chart.plots) // columns)
    with rc_context(_STYLE), warnings.catch_warnings(), io.BytesIO() as buffer:
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        size = (7.0 if columns < 3 else 10.0), rows * (chart.height / 96 + 0.8)
        figure = Figure(figsize=size, layout="constrained")
        for place, plot in enumerate(chart.plots, 1):
            draw(plot, figure.add_subplot(rows, columns, place))
        figure.savefig(buffer, format=kind)
        return buffer.getvalue()
