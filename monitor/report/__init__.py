"""A run as one HTML page that needs nothing else."""

from entrowatch.monitor.report.page import write_report

__all__ = ["write_report"]
