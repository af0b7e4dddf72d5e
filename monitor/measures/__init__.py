"""The mathematics of the measures, on numpy arrays. Nothing here depends on LSL, files or the display."""
