"""Movement-disorder biomechanics: joint torques, tremor, device sizing and gait variability."""

from limbdyn._version import __version__

__all__ = ["__version__"]
