"""A tremor's size as clinics give it: peak to peak, in millimetres or degrees."""

import math
from collections import ChainMap
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from limbdyn._types import Bools, Described, Floats
from limbdyn.messages import figure
from limbdyn.sensors.units import UNITS, canonical
from limbdyn.tremor.envelope import NEAR_S, PEAK_TO_PEAK, TremorEnvelope, near
from limbdyn.tremor.spectra import pooled

DISPLACEMENT, ROTATION = "displacement_pp_mm", "rotation_pp_deg"
_ENDINGS = ("", "_low", "_high", "_strongest_3s")
OUTCOMES = {DISPLACEMENT: "size_pp_mm", ROTATION: "size_pp_deg"}
SIZE_UNITS = {DISPLACEMENT: " mm", ROTATION: "°"}
# Assumed: the size that Elble's (2018) relation gives for a rating of 1, and the turn that moves a
# fingertip as far at 9 cm.
VISIBLE = {DISPLACEMENT: 0.3, ROTATION: 0.2}
# Clinicians rate a hand's tremor from about this RMS acceleration, held over this many half
# seconds. It is 1.1 mm peak to peak at 5 Hz, and was chosen on Tim-Tremor's ratings.
RATED_M_S2, _RATED_BLOCKS = 0.4, 20
# A turn is judged by how far it moves a fingertip this far from the wrist (assumed).
_HAND_M = 0.18
# Shaking with no sharp peak counts from this RMS, of all that its band holds.
SHAKING_M_S2 = 0.5
# From this frequency up, that acceleration would be too small to see, and the size decides.
_SEEN_UP_TO_HZ = 9.0
# Near a stretch of that size, a half second counts as tremor from this share of it (assumed).
_WEAKEST_SHARE = 1 / 3
# Where each band of a rating scale starts, in mm. Both are from transcriptions of the scales.
RATING_BANDS_MM = {"MDS-UPDRS": (0, 10, 30, 100), "Fahn-Tolosa-Marín": (0, 5, 10, 20)}


class Conversion(NamedTuple):
    """From a signal to a size: how often to integrate, and the factor to mm or degrees."""

    name: str
    integrations: int
    factor: float

    def acceleration(self, frequency_hz: Floats | float) -> Floats:
        """The m/s² that one of the signal's units stands for."""
        metres = self.factor * (1e-3 if self.name == DISPLACEMENT else math.radians(_HAND_M))
        return np.asarray(metres * (2 * np.pi * frequency_hz) ** (2 - self.integrations))


_DEG = math.degrees(1)
CONVERSIONS = {
    "mm": Conversion(DISPLACEMENT, 0, 1),
    "cm": Conversion(DISPLACEMENT, 0, 10),
    "m": Conversion(DISPLACEMENT, 0, 1000),
    "m/s": Conversion(DISPLACEMENT, 1, 1000),
    **{unit: Conversion(DISPLACEMENT, 2, 1000 * si) for unit, si in UNITS["acceleration"].items()},
    **{unit: Conversion(ROTATION, 0, _DEG * si) for unit, si in UNITS["angle"].items()},
    **{unit: Conversion(ROTATION, 1, _DEG * si) for unit, si in UNITS["gyroscope"].items()},
}


def conversion_for(unit: str) -> Conversion | None:
    """For a unit of position or angle, or of their rates; else None."""
    return CONVERSIONS.get(canonical(unit))


def faint_blocks(envelope: TremorEnvelope, conversion: Conversion, shaking_s: Floats) -> Bools:
    """The half seconds whose rhythm is too small for a clinician to rate, and is not near times of
    large shaking."""
    hz = np.nan_to_num(envelope.frequency_hz, nan=1.0)
    # The mean square acceleration that each half second's rhythm stands for.
    seen = np.minimum(_SEEN_UP_TO_HZ / hz, 1) ** 2
    power = envelope.power * (conversion.acceleration(hz) * seen) ** 2
    rated = np.union1d(envelope.time_s[pooled(power, _RATED_BLOCKS) >= RATED_M_S2**2], shaking_s)
    counts = near(envelope.time_s, rated, NEAR_S) & (power >= (_WEAKEST_SHARE * RATED_M_S2) ** 2)
    return envelope.active & ~counts


class TremorSize(Described):
    """A tremor's peak-to-peak size: that of a sine with the same RMS. NaN without tremor.

    Attributes
    ----------
    name : str
        "displacement_pp_mm" or "rotation_pp_deg".
    in_tremor, low, high : float
        The typical size while there is tremor, which leaves out bursts, and its 90% interval from
        waxing and waning.
    strongest_3s, strongest_start_s : float
        The size in the strongest 3 s, and when they start.
    envelope : TremorEnvelope
        The tremor's course in mm or degrees.
    """

    name: str
    in_tremor: float
    low: float
    high: float
    strongest_3s: float
    strongest_start_s: float
    envelope: TremorEnvelope

    @classmethod
    def of(cls, envelope: TremorEnvelope, conversion: Conversion, error: float = 0.0) -> Self:
        """The size in a signal whose unit has this conversion, and whose scale has this error."""
        envelope = envelope.integrated(conversion.integrations).scaled(conversion.factor)
        typical = envelope.typical()
        size, (low, high) = PEAK_TO_PEAK * typical.rms_in_tremor, typical.amplitude_factors(error)
        strongest, start_s = envelope.strongest()
        sizes = size, size * low, size * high, PEAK_TO_PEAK * strongest
        return cls(conversion.name, *sizes, start_s, envelope)

    @property
    def unit(self) -> str:
        """The unit as it follows a number."""
        return SIZE_UNITS[self.name]

    @property
    def largest(self) -> float:
        """The larger of the size in tremor and that in the strongest 3 s."""
        return max(self.in_tremor, self.strongest_3s)

    @property
    def too_small_to_see(self) -> bool:
        """Whether even the strongest 3 s are under 0.3 mm or 0.2°."""
        return self.largest < VISIBLE[self.name]

    def entries(self) -> dict[str, float]:
        """The figures under the names that they have in the files."""
        figures = self.in_tremor, self.low, self.high, self.strongest_3s
        return {self.name + end: value for end, value in zip(_ENDINGS, figures, strict=True)}

    def __str__(self) -> str:
        return f"{figure(self.in_tremor, 2)}{self.unit} peak to peak"

    def _lines(self) -> list[str]:
        return [f"{name}: {figure(value, 3)}" for name, value in self.entries().items()]


def most_visible(*sizes: TremorSize | None) -> TremorSize | None:
    """The first size that can be seen, or else the first that is known."""
    return min(filter(None, sizes), key=lambda size: size.too_small_to_see, default=None)


def band_names(starts_mm: Sequence[float]) -> list[str]:
    """A rating scale's bands by their limits, so that none reads as a score."""
    cm = [f"{start / 10:g}" for start in starts_mm[1:]]
    between = [f"from {low} to {high} cm" for low, high in pairwise(cm)]
    return [f"under {cm[0]} cm", *between, f"from {cm[-1]} cm up"]


def size_entries(*sizes: TremorSize | None) -> dict[str, float]:
    """Both kinds of size, NaN where it is not known. Of two of a kind, the first counts."""
    unknown = {name + end: math.nan for name in VISIBLE for end in _ENDINGS}
    return dict(ChainMap(*(size.entries() for size in sizes if size), unknown))
