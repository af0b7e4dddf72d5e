"""Synthetic patients and the replay of recordings over LSL."""
