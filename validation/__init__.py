"""Computes the tables and figures of docs/validation.md and the delays of docs/methods.md: ``python -m validation``."""
