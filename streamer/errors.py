"""The one exception that means "the input is at fault, not the program"."""


class InputError(ValueError):
    """A file, stream, setting or argument cannot be used. The message names the cause."""
