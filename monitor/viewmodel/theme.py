"""The colours of every window. Blue and red mean left and right; filled red, amber and cyan mean priority."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Theme:
    """A set of colours, each written as ``#rrggbb``."""

    name: str
    window: str
    """The background between panels."""
    panel: str
    raised: str
    """The background of controls and plots."""
    plot: str
    """The quieter background of the many plots on the page of measures."""
    grid: str
    text: str
    muted: str
    accent: str
    left: str
    right: str
    midline: str
    good: str
    warning: str
    """An amber that is legible as text on a panel."""
    limit: str
    """The amber of the lines and the areas of limits."""

    def of_side(self, side: str | None) -> str:
        """The colour of the ``left`` or the ``right`` side of the head. Anything else has that of the midline."""
        if side == "left":
            return self.left
        return self.right if side == "right" else self.midline


DARK = Theme(
    "dark", window="#07090d", panel="#10141b", raised="#1e2530", plot="#19202a", grid="#2c3542", text="#e8ecf2",
    muted="#96a1b2", accent="#b9a5ff", left="#6fb3ff", right="#ff8a80", midline="#c5cdd8", good="#4fd69c",
    warning="#ffc233", limit="#ffc233",
)  # fmt: skip
LIGHT = Theme(
    "light", window="#dde2e9", panel="#ffffff", raised="#edf0f5", plot="#f2f4f8", grid="#ccd3dd", text="#141922",
    muted="#566173", accent="#6440d0", left="#1257c4", right="#c62828", midline="#2b3340", good="#0a7a4b",
    warning="#8f5b00", limit="#e08e00",
)  # fmt: skip

PRIORITY_COLOURS = {"high": ("#d31f2b", "#ffffff"), "medium": ("#ffc233", "#1a1400"), "low": ("#3cc8dc", "#04191d")}
"""The background and text colours of each priority. They are the same in both themes."""

HEAT_COLOURS = ("#05040f", "#1d1147", "#5a177c", "#a42c6b", "#e4573a", "#fba423", "#fdf6b2")
"""From low to high, for spectrograms and the seizure score. They grow steadily lighter, in both themes."""


def rgb(colour: str) -> tuple[float, float, float]:
    """A colour as red, green and blue from 0 to 1, as OpenGL takes it."""
    red, green, blue = bytes.fromhex(colour[1:])
    return red / 255, green / 255, blue / 255


def style_sheet(theme: Theme) -> str:
    return f"""
        QWidget {{ color: {theme.text}; }}
        QMainWindow, QSplitter::handle {{ background: {theme.window}; }}
        QMenu, QDialog, QAbstractItemView, QScrollArea, QWidget#form {{ background: {theme.panel}; }}
        QMenu, QListWidget, QToolTip {{ border: 1px solid {theme.grid}; }}
        QFrame#card {{ background: {theme.panel}; border: 1px solid {theme.muted}; border-radius: 8px; }}
        QToolTip {{ background: {theme.raised}; color: {theme.text}; padding: 3px; }}
        QMenu::item, QListWidget::item {{ padding: 5px 14px; }}
        QMenu::item:selected, QListWidget::item:selected {{ background: {theme.grid}; color: {theme.text}; }}
        QListWidget#choices::item {{ padding: 5px 8px; border-radius: 4px; }}
        QListWidget#choices::item:selected {{ background: {theme.accent}; color: {theme.panel}; }}
        QCheckBox::indicator {{ width: 12px; height: 12px; border: 2px solid {theme.muted}; border-radius: 4px; }}
        QCheckBox::indicator:checked {{ background: {theme.accent}; border-color: {theme.accent}; }}
        QFileDialog QToolButton {{ background: {LIGHT.grid}; border-radius: 4px; }}
        QProgressBar {{ background: {theme.grid}; border: none; border-radius: 4px; }}
        QProgressBar::chunk {{ background: {theme.accent}; border-radius: 4px; }}
        QPushButton, QLineEdit, QPlainTextEdit, QComboBox {{
            background: {theme.raised}; border: 1px solid {theme.grid}; border-radius: 4px; padding: 5px 10px;
        }}
        QPushButton:hover, QPushButton:default, QLineEdit:focus {{ border-color: {theme.accent}; }}
        QPushButton:disabled, QLabel#hint {{ color: {theme.muted}; }}
        QLabel#problem {{ color: {theme.warning}; }}
        QLabel#toast {{ background: {theme.text}; color: {theme.panel}; border-radius: 6px; padding: 8px 14px; }}
        QScrollArea {{ border: none; }}
        QScrollBar:vertical {{ background: {theme.panel}; width: 10px; }}
        QScrollBar::handle:vertical {{ background: {theme.grid}; border-radius: 3px; margin: 2px; min-height: 24px; }}
        QScrollBar::add-line, QScrollBar::sub-line {{ height: 0; }}
        QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
    """
