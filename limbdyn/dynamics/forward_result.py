"""What a simulation returns."""

from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import Any

import numpy as np
import polars as pl

from limbdyn._types import Axes, Floats
from limbdyn.io.charts import COLOURS, Chart, Line, Panel, Plot
from limbdyn.io.figures import draw
from limbdyn.io.report import Section
from limbdyn.io.result import Result, Table
from limbdyn.kinematics.joints import segment_orientations
from limbdyn.messages import check_choice
from limbdyn.models.axes import AXES, SEGMENTS, axis_index, label

# Each (n, 15) series, and its unit in files and on screens.
_UNITS = {
    "angles": "degrees",
    "deviations": "degrees",
    "velocities": "degrees/s",
    "accelerations": "degrees/s²",
    "torques": "N·m",
    "device_torques": "N·m",
    "controller_torques": "N·m",
}
_AXES_SHOWN = 4


class ForwardResult(Result):
    """A simulated movement of the 15-hinge chain, on the sample grid.

    When the arm hangs, the chain's ZUA and XUA swing widely and mean little. ``orientations`` and
    ``shoulder_moment`` hold in any posture, as do the ``deviations`` of :func:`simulate`.

    Attributes
    ----------
    time : ndarray, shape (n,)
        Seconds.
    angles, velocities, accelerations : ndarray, shape (n, 15)
        In radians and seconds.
    torques : ndarray, shape (n, 15)
        Net torques in N·m, as inverse dynamics finds them: with gravity, worn parts and loads.
    deviations : ndarray, shape (n, 15)
        Radians from the reference of :func:`simulate`, the shoulder's about the upper arm's own
        axes; or from the initial angles of :func:`forward_dynamics`.
    shoulder_moment : ndarray, shape (n, 3)
        The net moment at the shoulder joint in N·m, in the upper arm's frame.
    device_torques, controller_torques : ndarray, shape (n, 15)
        What the hardware applies across each axis, and what the controller and the reflex apply.
    strokes : dict of str to ndarray, shape (n,)
        The travel of each part's mount, by the part's name, in metres or radians.
    settings : dict
        What was simulated.
    """

    time: Floats
    angles: Floats
    velocities: Floats
    accelerations: Floats
    torques: Floats
    deviations: Floats
    shoulder_moment: Floats
    device_torques: Floats
    controller_torques: Floats
    strokes: Mapping[str, Floats]
    settings: Mapping[str, Any]

    command, title, notices = "simulation", "Simulated arm", ()
    TABLES = {quantity: f"{quantity}.csv" for quantity in _UNITS}

    @property
    def orientations(self) -> dict[str, Floats]:
        """Each segment's (n, 4) orientation, segment to world."""
        return dict(zip(SEGMENTS, segment_orientations(self.angles), strict=True))

    @property
    def findings(self) -> list[str]:
        largest = np.abs(self.deviations).max(axis=0)
        index = int(largest.argmax())
        return [
            f"{len(self.time):,} samples over {self.time[-1]:.3g} s.",
            f"The largest deviation is {np.degrees(largest[index]):.3g}°, at {self._label(index)}.",
        ]

    def to_frame(self, table: str | None = None) -> pl.DataFrame:
        """A polars table of ``time`` and one column for each axis, in radians, seconds and N·m.

        Parameters
        ----------
        table : str
            The name of any (n, 15) attribute; by default ``angles``.
        """
        columns = zip(AXES, self._of(table or "angles").T, strict=True)
        return pl.DataFrame({"time": self.time, **dict(columns)})

    def plot(
        self, ax: Axes | None = None, quantity: str = "deviations", axes: Iterable[str] = ()
    ) -> Axes:
        """Draw a quantity against time, with angles in degrees.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        quantity : str
            The name of any (n, 15) attribute.
        axes : sequence of str
            The arm's axes to show. By default, the four on which it varies most.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return draw(self._course(quantity, [axes] if isinstance(axes, str) else axes), ax)

    def _course(self, quantity: str, axes: Iterable[str] = ()) -> Plot:
        values = self._shown(quantity)
        chosen = list(map(axis_index, axes)) or np.argsort(-values.std(axis=0))[:_AXES_SHOWN]
        lines = [Line(values[:, i], self._label(i), x) for i, x in zip(chosen, cycle(COLOURS))]
        return Panel(quantity.replace("_", " "), _UNITS[quantity], lines).over(self.time)

    def _label(self, index: int) -> str:
        return label(AXES[index], self.settings["model"]["side"])

    def _of(self, quantity: str) -> Floats:
        check_choice("quantity", quantity, _UNITS)
        return getattr(self, quantity)

    def _shown(self, quantity: str) -> Floats:
        values = self._of(quantity)
        return np.degrees(values) if "degrees" in _UNITS[quantity] else values

    def _table(self, name: str) -> Table:
        return {"time": self.time, **dict(zip(AXES, self._shown(name).T, strict=True))}

    def _entries(self) -> dict[str, Any]:
        return {"units": _UNITS}

    def _sections(self) -> list[Section]:
        caption = "Deviations and net torques, on the axes where they vary most."
        plots = [self._course("deviations"), self._course("torques")]
        return [Section("Movement and torque", [Chart(plots, caption, 1, zoom="time")])]

    def _methods(self) -> list[str]:
        return [f"A 15-axis arm was simulated for {self.time[-1]:.3g} s. No person was recorded."]
