"""The former name of ``setup_files``."""

from limbdyn.io.setup_files import locate as locate
from limbdyn.io.setup_files import read_toml as read_toml
