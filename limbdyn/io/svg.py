"""A chart laid out for the page, without matplotlib, whose import outlasts most analyses.

Marks are paths in a square of 1,000 units that stretches to the page's width. Text is placed in
percent, so it keeps its size on a phone. ``templates/chart.html`` writes the markup.
"""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from limbdyn._arrays import true_runs
from limbdyn._types import Floats
from limbdyn.io.charts import Axis, Chart, Mark, Plot
from limbdyn.io.figures import SLANTED_FROM
from limbdyn.io.timeline import packed, packed_times

_SIDE = 1000
_LETTER_PX = 6.3
_LONGEST_NAME = 24


def laid_out(chart: Chart) -> dict[str, Any]:
    """The chart's plots, and for one that zooms the series of x that they share, as JSON."""
    columns, shared = min(chart.columns, len(chart.plots)), dict[bytes, Floats]()
    plots = [_plot(plot, chart, _SIDE // max(columns, 1), shared) for plot in chart.plots]
    series = json.dumps(list(map(packed_times, shared.values())))
    return {"plots": plots, "columns": columns, "series": series}


def _plot(plot: Plot, chart: Chart, pixels: int, shared: dict[bytes, Floats]) -> dict[str, Any]:
    (across, up), (x_ends, y_ends) = plot.axes, plot.ends()
    x_ticks = list(_ticks(across, x_ends, 6))
    y_ticks = list(_ticks(up, y_ends, max(4, min(7, chart.height // 30))))
    marks, traces = [], []
    for mark in plot.coloured:
        x, y = _share(across.scaled(mark.x), x_ends), 1 - _share(up.scaled(mark.y), y_ends)
        if traced := bool(chart.zoom) and _is_series(mark) and not across.log:
            shared.setdefault(key := mark.x.tobytes(), mark.x)
            values = packed(up.scaled(mark.y))
            traces.append({"x": list(shared).index(key), "dots": mark.kind == "dots", **values})
        if mark.kind == "text":
            places = zip(100 * x.round(4), 100 * y.round(4), mark.words, strict=True)
            marks.append({"mark": mark, "texts": [each for each in places if each[2]]})
        else:
            if mark.kind == "line" and len(x) > 3 * pixels and _is_series(mark):
                x, y = _thinned(x, y, pixels)
            marks.append({"mark": mark, "path": _path(x, y, mark.kind), "traced": traced})
    letters = [max((len(name) for _, name in each), default=0) for each in (x_ticks, y_ticks)]
    slanted = across.names is not None and sum(len(name) for _, name in x_ticks) > SLANTED_FROM
    # A short label, such as a unit, joins the title, and leaves the width to the plot.
    title, side = plot.title, up.label
    if chart.zoom or not title:
        title, side = f"{title} ({side})" if title and side else title or side, ""
    left = (26 if side else 10) + _LETTER_PX * max(letters[1], 5 if chart.zoom else 0)
    under = 8 + 0.75 * _LETTER_PX * letters[0] if slanted else 0
    free = up.limits is None and up.names is None and not up.log
    zoom = {
        "x": x_ends, "y": y_ends, "traces": traces, "log": up.log, "free": free,
        "span": up.least_span, "zero": up.from_zero, "label": across.label,
    }  # fmt: skip
    return {
        "title": title, "x_label": across.label, "y_label": side, "marks": marks,
        "x_ticks": x_ticks, "y_ticks": y_ticks, "slanted": slanted,
        "grid": (across.names is None, up.names is None),
        "left": round(left),
        "under": round(under + (18 if x_ticks else 4) + (15 if across.label else 0)),
        "aspect": abs(np.diff(x_ends)[0] / np.diff(y_ends)[0]) if plot.equal else None,
        "zoom": json.dumps(zoom) if traces else "",
    }  # fmt: skip


def _is_series(mark: Mark) -> bool:
    rising = len(mark.x) > 1 and np.isfinite(mark.x).all() and (np.diff(mark.x) >= 0).all()
    return mark.kind in ("line", "dots") and bool(rising)


def _share(values: Floats, ends: tuple[float, float]) -> Floats:
    """From 0 at the first end to 1 at the second. What is infinite stands at an end."""
    finite = np.nan_to_num(values, nan=np.nan, neginf=min(ends), posinf=max(ends))
    return np.clip((finite - ends[0]) / (ends[1] - ends[0]), -100, 100)


def _ticks(axis: Axis, ends: tuple[float, float], most: float) -> Iterator[tuple[float, str]]:
    """Round numbers along an axis, each with its place in percent."""
    low, high = sorted(ends)
    if axis.names is not None:
        cut = _LONGEST_NAME
        named = {at: n if len(n) <= cut else f"{n[: cut - 1]}…" for at, n in axis.named.items()}
    elif axis.log and high - low > 0.7:
        steps = (1, 2, 5) if high - low < most / 3 else (1,)
        powers = range(math.floor(low), math.ceil(high) + 1, math.ceil((high - low) / most))
        named = {k * 10.0**n: f"{k * 10.0**n:g}" for n in powers for k in steps}
    else:
        first, last = (10**low, 10**high) if axis.log else (low, high)
        power = 10.0 ** math.floor(math.log10((last - first) / most))
        step = next(k * power for k in (1, 2, 5, 10, 20) if (last - first) / (k * power) <= most)
        counts = range(math.ceil(first / step), math.floor(last / step) + 1)
        named = {k * step: f"{k * step:.10g}" for k in counts}
    for place, name in zip(_share(axis.scaled(list(named)), ends), named.values(), strict=True):
        if 0 <= place <= 1:
            yield round(100 * float(place), 2), name


def _thinned(x: Floats, y: Floats, pixels: int) -> tuple[Floats, Floats]:
    """A long series by its extremes in each column of pixels, so that no peak is lost."""
    starts = np.sort(np.unique((pixels * x).astype(int), return_index=True)[1])
    extremes = [extreme.reduceat(y, starts) for extreme in (np.fmin, np.fmax)]
    return np.repeat(x[starts], 2), np.column_stack(extremes).ravel()


def _path(x: Floats, y: Floats, kind: str) -> str:
    """A lone point gets a step of no length, which a round cap shows as a dot."""
    points = (_SIDE * np.column_stack([x, y])).round(2 if kind == "area" else 0)
    known = np.isfinite(points.sum(axis=1))
    parts = (
        np.unique(points[known], axis=0)
        if kind == "dots"
        else [points[r] for r in true_runs(known)]
    )
    return "".join(
        ("M" + "%g,%g " * (part.size // 2) + "h0") % tuple(part.ravel().tolist()) for part in parts
    )
