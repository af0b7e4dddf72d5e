"""The exception for bad input, as opposed to a fault in the program."""


class InputError(ValueError):
    """A file, stream, setting or argument cannot be used. The message, ``str(error)``, names the cause."""


class UnknownKeyError(InputError):
    """A table has a key that this release does not know. ``key`` is its full name, with dots."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)  # pickle calls the class with the message alone, and restores ``key`` afterwards.
        self.key = key
