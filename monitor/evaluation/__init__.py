"""Scoring the seizure rule against labelled recordings."""
