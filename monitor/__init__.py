"""Measures, alerts and display, and the engine that joins them."""
