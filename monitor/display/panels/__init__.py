"""The parts of the window. Each draws what a ``View`` says, and only when that has changed."""
