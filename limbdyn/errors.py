"""The errors limbdyn raises on purpose. Each says what was found and how to repair it."""


class LimbdynError(Exception):
    """Root of all deliberate errors. The command line prints it and exits with status 2."""


class InputError(LimbdynError, ValueError):
    """A file, array or setting cannot be used as given."""


class OutputError(LimbdynError):
    """Results cannot be written where they were asked for."""
