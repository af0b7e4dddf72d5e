"""Each module here is a command.

Its docstring is the command's help, ``configure`` adds its arguments, and ``run`` carries it out and returns the exit
code. ``--help`` imports every module, so numpy and anything heavier is imported inside ``run``.
"""
