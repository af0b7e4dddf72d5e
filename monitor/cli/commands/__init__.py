"""One module a command. Its docstring is the help, ``configure`` adds its arguments, ``run`` gives the exit code.

Every module here is imported for ``--help``, so numpy and all that is heavier is imported inside ``run``.
"""
