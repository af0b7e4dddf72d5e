"""Errors in settings, named by their key."""


class SettingError(ValueError):
    """A setting is out of range. The loader puts the section before ``key``."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key, self.problem = key, problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}"


def require_between(key: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise SettingError(key, f"{value:g} is outside {low:g} to {high:g}")
