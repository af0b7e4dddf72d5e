"""Fitting the seizure score to labelled recordings, and choosing its threshold."""
