"""Each module here is a command, which ``BY_TASK`` lists.

Its docstring is the command's help and its part of the manual: a short line, indented examples, and then the rest.
``configure`` adds its arguments, and ``run`` carries it out and returns the exit code. ``--help`` imports every module,
so numpy and anything heavier is imported inside ``run``.
"""

BY_TASK = {
    "Monitor live EEG": ("demo", "watch", "attach", "acknowledge", "ward"),
    "Set up": ("streams", "info", "baseline", "doctor"),
    "Work with recordings and runs": ("analyze", "review", "report", "export", "erp"),
    "Do without an amplifier": ("simulate", "replay"),
    "Test and tune": ("check", "evaluate", "tune"),
}
