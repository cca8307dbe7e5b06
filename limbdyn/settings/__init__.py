"""One declaration of a setting gives its keyword, flag, TOML key, manifest column and help."""

from limbdyn.settings.model import Settings, setting, takes
from limbdyn.settings.option import Option, Span, with_flags
from limbdyn.settings.time import TimeSettings

__all__ = ["Option", "Settings", "Span", "TimeSettings", "setting", "takes", "with_flags"]
