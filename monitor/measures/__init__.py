"""The maths, on numpy arrays. Nothing here knows of LSL, files or windows."""
