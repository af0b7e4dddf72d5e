"""Samples in and out: stream descriptions, ring buffers, LSL, and recordings on disk."""
