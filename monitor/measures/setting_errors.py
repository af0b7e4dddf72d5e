"""Errors in settings, named by their key."""


class SettingError(ValueError):
    """A setting has a wrong value. The loader of the settings puts the name of the table in front of ``key``."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key = key
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}"


def require_between(key: str, value: float, low: float, high: float) -> None:
    """Raise ``SettingError`` for ``key`` unless ``low <= value <= high``."""
    if not low <= value <= high:
        raise SettingError(key, f"{value:g} is outside {low:g} to {high:g}")
