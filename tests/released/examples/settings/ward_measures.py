import numpy as np


def line_length(window, rate):
    return np.abs(np.diff(window, axis=0)).mean(axis=0) * rate
