"""What the world does to the arm: a push, a twist, or a mass that is picked up and put down."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from limbdyn._types import Described, Floats
from limbdyn.messages import InputError, check_choice, check_range, shown, suggestion
from limbdyn.models.arm import ArmModel
from limbdyn.models.axes import SEGMENTS
from limbdyn.models.checks import argument_array

# Each quantity's shape in one sample, its largest believable size, its unit and the usual slip.
_QUANTITIES = {
    "force_n": ((3,), 5000.0, "newtons", "millinewtons"),
    "point_m": ((3,), 2.0, "metres", "centimetres or millimetres"),
    "moment_nm": ((3,), 1000.0, "newton-metres", "newton-millimetres"),
    "mass_kg": ((), 100.0, "kilograms", "grams"),
}


class LoadSeries(NamedTuple):
    """A load with one row for each sample: (n, 3) vectors and an (n,) mass. Read only."""

    segment: str
    force_n: Floats
    point_m: Floats
    moment_nm: Floats
    mass_kg: Floats


class ExternalLoad(Described, eq=False):
    """A force, a moment or a carried mass on one segment, constant or sample by sample.

    Parameters
    ----------
    segment : str
        One of ``SEGMENTS``.
    force_n : array_like, shape (3,) or (n, 3), optional
        The force *on the arm* in newtons, in the world: X right, Y forward, Z up.
    point_m : array_like, shape (3,) or (n, 3), optional
        Where the force acts and the mass sits, in metres from the segment's proximal joint, in
        the segment's frame. By default the segment's centre of mass.
    moment_nm : array_like, shape (3,) or (n, 3), optional
        A moment on the arm in N·m, in the world.
    mass_kg : float or array_like, shape (n,), optional
        A point mass that moves with the segment, with its weight and its inertia. It is taken
        to move with the point already when it is picked up, so there is no impact.
    during_s : (float, float), optional
        When the load acts, in seconds from the first sample. By default, throughout.
    ramp_s : float
        The time over which it is taken up after the start of ``during_s``, and let go before
        its end. The default is assumed; a sudden step would ring in the tremor band.

    Examples
    --------
    A 300 g cup, held from 2 to 6 s, and a steady push against the palm:

    >>> cup = ExternalLoad("hand", mass_kg=0.3, during_s=(2, 6))
    >>> push = ExternalLoad("hand", force_n=(0, 0, 5), point_m=(0, 0.08, 0))
    >>> from limbdyn import arm_model
    >>> cup.series(arm_model(1.75, 70), count=8, rate_hz=1).mass_kg.tolist()
    [0.0, 0.0, 0.0, 0.3, 0.3, 0.3, 0.0, 0.0]
    """

    segment: str
    force_n: ArrayLike | None = None
    point_m: ArrayLike | None = None
    moment_nm: ArrayLike | None = None
    mass_kg: ArrayLike | None = None
    during_s: tuple[float, float] | None = None
    ramp_s: float = 0.3

    def __post_init__(self) -> None:
        check_choice("segment", self.segment, SEGMENTS)
        if self.force_n is None and self.moment_nm is None and self.mass_kg is None:
            raise InputError("A load needs a `force_n`, a `moment_nm` or a `mass_kg`.")
        for name in _QUANTITIES:
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, _checked(name, given))
        check_range("ramp_s", self.ramp_s, 0, 60, "seconds")
        if self.during_s is not None:
            span = argument_array("during_s", self.during_s)
            if span.shape != (2,) or not 0 <= span[0] < span[1]:
                raise InputError(f"`during_s` is {span}. Give a start and a later end, in seconds.")
            object.__setattr__(self, "during_s", tuple(span.tolist()))

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> "ExternalLoad":
        """From a setup file's table, in which the segment is the hand unless it says otherwise."""
        names = [each.name for each in fields(cls)]
        for name in table.keys() - set(names):
            raise InputError(f"a load has no key {shown(name)}. {suggestion(name, names)}")
        given = {"segment": "hand", **table}
        if isinstance(during := given.get("during_s"), str):
            given["during_s"] = during.split(":")
        return cls(**given)

    def series(self, model: ArmModel, count: int, rate_hz: float) -> LoadSeries:
        """The load at each of ``count`` samples. What was not given is zero, and takes no memory.

        Parameters
        ----------
        model : ArmModel
            The arm, whose segment gives the default point.
        count : int
            The number of samples, which a quantity given by sample must have.
        rate_hz : float
            The sampling rate, which places ``during_s``.

        Returns
        -------
        LoadSeries
        """
        segment, share = model[self.segment], self._share(count, rate_hz)
        columns = {}
        for name, (shape, *_) in _QUANTITIES.items():
            value = getattr(self, name)
            if value is None:
                value = segment.com_m * segment.direction if name == "point_m" else 0.0
            elif value.shape not in (shape, (count, *shape)):
                raise InputError(
                    f"The `{name}` of the load on the {self.segment} has {len(value):,} rows, but "
                    f"there are {count:,} samples. Give one row for each sample, or one value."
                )
            elif share is not None and name != "point_m":
                value = value * (share[:, None] if shape else share)
            columns[name] = np.broadcast_to(value, (count, *shape))
        return LoadSeries(self.segment, **columns)

    def _share(self, count: int, rate_hz: float) -> Floats | None:
        if self.during_s is None:
            return None
        (start, end), time = self.during_s, np.arange(count) / rate_hz
        if start > time[-1]:
            raise InputError(
                f"The load on the {self.segment} starts at {start:g} s, after the last sample at "
                f"{time[-1]:g} s. Give `during_s` in seconds from the first sample."
            )
        if not (ramp := min(self.ramp_s, (end - start) / 2)):
            return ((start <= time) & (time < end)).astype(float)
        u = np.clip(np.minimum(time - start, end - time) / ramp, 0, 1)
        return u**3 * (10 - 15 * u + 6 * u**2)


def as_loads(loads: Iterable[ExternalLoad] | ExternalLoad | None) -> tuple[ExternalLoad, ...]:
    given = () if loads is None else tuple(loads) if isinstance(loads, Iterable) else (loads,)
    if not all(isinstance(load, ExternalLoad) for load in given):
        raise InputError('`loads` takes a list such as [ExternalLoad("hand", mass_kg=0.5)].')
    return given


def load_series(loads: Any, model: ArmModel, count: int, rate_hz: float) -> list[LoadSeries]:
    """A ``loads`` argument, checked, sample by sample."""
    return [load.series(model, count, rate_hz) for load in as_loads(loads)]


def _checked(name: str, given: ArrayLike) -> Floats:
    shape, most, unit, slip = _QUANTITIES[name]
    value = argument_array(name, given)
    if shape not in (value.shape, value.shape[1:]) or not value.size:
        wanted = "three numbers, or (samples, 3)" if shape else "one number, or (samples,)"
        raise InputError(f"`{name}` has shape {value.shape}. Give {wanted}.")
    if not np.isfinite(value).all():
        raise InputError(f"`{name}` has missing values. Fill them; use 0 where there is no load.")
    check_range(name, value.min(), -most if shape else 0, most, unit)
    check_range(name, value.max(), -most if shape else 0, most, unit, hint=f"Is it in {slip}?")
    value.flags.writeable = False
    return value
