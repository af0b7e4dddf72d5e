"""Neurofeedback: one calibrated score and a reward flag, from a chosen measure and channels."""
