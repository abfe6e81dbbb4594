"""The figures' common look. Nothing here touches pyplot or matplotlib's global settings."""

import io
import warnings
from typing import Any

from matplotlib.figure import Figure

from kit.progress import printable

BLUE, ORANGE, GREY, GREEN = "#0b6fb0", "#d9700b", "#8b929a", "#1b9e77"
SERIES = (BLUE, ORANGE, GREEN, "#7b52ab", "#c43c5b", "#5f6b2e", "#3aa6c2", "#555555")
_LONGEST_LABEL = 32


class Picture(Figure):
    def _repr_png_(self) -> bytes:
        """Jupyter shows this, even before pyplot has been imported."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the report's tables show any name in full
            self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


def canvas(width: float, height: float, rows: int = 1, columns: int = 1, **options: Any) -> tuple[Picture, Any]:
    figure = Picture(figsize=(width, height), dpi=110, layout="constrained")
    axes = figure.subplots(rows, columns, **options)
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def label(text: object) -> str:
    """A name as plain text: shortened, and with no dollar sign to start a formula."""
    plain = " ".join(printable(text).split())
    return (plain if len(plain) <= _LONGEST_LABEL else plain[: _LONGEST_LABEL - 1] + "…").replace("$", r"\$")


def title(panel: Any, text: str, simulated: bool = False) -> None:
    panel.set_title(text + " (SIMULATED)" * simulated, loc="left", fontsize=11)


def legend(figure: Figure, panel: Any) -> None:
    handles, names = panel.get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=min(len(names), 4), frameon=False, fontsize=9)
