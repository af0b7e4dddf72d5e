"""The measure that feedback.toml names. It applies the classifier that train.py has saved."""

import pickle
from functools import cache
from pathlib import Path

MODEL_FILE = Path(__file__).with_name("eyes_model.pickle")
CHANNELS = ("O1", "O2", "P3", "P4")


def as_epoch(window, channels):
    """The model's channels of a window (samples, channels), as (channels, samples)."""
    return window[:, [channels.index(name) for name in CHANNELS]].T


@cache
def model():
    return pickle.loads(MODEL_FILE.read_bytes())  # A pickle can run code, so load only your own.


def log_odds(window, rate, channels):
    """One value for the whole head. Log odds suit a z-score better than a probability, which sticks at 0 and 1."""
    return model().decision_function([as_epoch(window, channels)])
