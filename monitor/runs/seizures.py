"""Seizure events from the alert log."""

from monitor.alerts.burden import seizures_in

__all__ = ["seizures_in"]
