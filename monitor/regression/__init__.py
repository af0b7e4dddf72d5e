"""Regression tests by replay: the cases, their snapshots and expectations, and the reports of what differs."""
