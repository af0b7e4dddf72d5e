"""Which screen the participant gets, and which is left for the experimenter."""

from PySide6.QtGui import QGuiApplication, QScreen

from entrowatch.streamer.errors import InputError


def choose_screens(wanted: str | None) -> tuple[QScreen, QScreen | None]:
    """The participant's screen, and the experimenter's if there is a second.

    ``wanted`` is a screen's number, from 1 for the primary one, or its name. Without it, the participant gets the
    second screen, or the only one. Raises ``InputError``, which lists the screens, if there is no such screen.
    """
    screens = QGuiApplication.screens()  # The primary one comes first.
    if wanted is None:
        matches = screens[1:] or screens
    else:
        numbered = enumerate(screens, 1)
        matches = [
            screen for number, screen in numbered if wanted.casefold() in (str(number), screen.name().casefold())
        ]
    if not matches:
        listed = "; ".join(_describe(number, screen) for number, screen in enumerate(screens, 1))
        raise InputError(f"--bar-screen: there is no screen {wanted!r}; the screens are {listed}")
    return matches[0], next((screen for screen in screens if screen is not matches[0]), None)


def _describe(number: int, screen: QScreen) -> str:
    return f"{number} ({screen.name()}, {screen.size().width()}×{screen.size().height()})"
