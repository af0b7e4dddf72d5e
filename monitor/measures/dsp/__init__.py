"""Causal filters and transforms, which carry their state from one block to the next."""
