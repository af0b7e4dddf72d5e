"""The exception for bad input, as opposed to a fault in the program."""


class InputError(ValueError):
    """A file, stream, setting or argument cannot be used. The message, ``str(error)``, names the cause."""
