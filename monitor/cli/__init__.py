"""The ``entrowatch`` command."""
