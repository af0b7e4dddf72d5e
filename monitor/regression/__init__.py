"""Replay regression tests: cases, their snapshots and expectations, and how a difference is told."""
