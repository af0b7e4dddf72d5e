"""Fit a classifier that tells closed eyes from open ones, and save it for feedback.toml.

Run ``python train.py``. Then run ``entrowatch simulate alpha --seed 1 --name MyEEG`` in one terminal, and
``entrowatch watch --stream MyEEG --config feedback.toml`` in another. The rewards begin when the eyes close, at 60 s.
"""

import pickle
from pathlib import Path

import numpy as np
from eyes_model import MODEL_FILE, as_epoch
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import entrowatch

RECORDING = "alpha"  # A scenario of the simulator. A file or an mne.io.Raw works too.
EYES_CLOSED = [(60, 105), (150, 230)]
RATE = 102.4  # analysis.rate, at which a measure gets its windows

# The engine cuts the windows for training, so that they are filtered and resampled exactly as the live ones will be.
epochs = []
labels = []


def collect(window, rate, channels, time):
    if time % 1.25 == 0:  # These windows do not overlap.
        epochs.append(as_epoch(window, channels))
        labels.append(any(start < time <= stop for start, stop in EYES_CLOSED))
    return 0


settings = entrowatch.load_settings(
    Path(__file__).with_name("feedback.toml"), {"measures.eyes_closed.function": collect}
)
entrowatch.analyze(RECORDING, settings)

features = entrowatch.methods.WaveletFeatures(RATE, band=(1.6, 25.6))
model = make_pipeline(features, StandardScaler(), LogisticRegression())
accuracy = cross_val_score(model, np.array(epochs), labels).mean()
print(f"accuracy {accuracy:.2f} on {len(epochs)} windows, cross-validated")
MODEL_FILE.write_bytes(pickle.dumps(model.fit(np.array(epochs), labels)))
