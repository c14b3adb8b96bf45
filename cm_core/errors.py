"""Errors that a user can mend. Each message names the place, the cause and the cure."""


class WindcmError(Exception):
    """A mistake in the input. The command line prints it without a traceback."""


class ConfigError(WindcmError):
    """A fleet file, or another file of settings, is wrong."""


class ReadError(WindcmError):
    """A data file cannot be read without guessing."""


class StoreError(WindcmError):
    """The workspace cannot be opened or written."""


class NotFoundError(WindcmError):
    """A turbine, a component, an alarm or an event was named that does not exist."""
