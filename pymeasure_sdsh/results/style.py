"""What all figures share: colours, axes, the page, and users' text drawn as text."""

import io
import textwrap
import threading
from collections.abc import Sequence
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pymeasure_sdsh.results.summary import typeset

# Okabe and Ito's colours, which people who are colour-blind can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
GREY, WARNING = "#9a9a9a", "#b00020"
LINE_HEIGHT = 0.135
"""In inches, of the small type in warnings and legends."""
_LETTERS_PER_INCH = 17
_FALLBACK_FONTS = ("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Arial Unicode MS", "Noto Sans CJK JP")
"""For the scripts that matplotlib's own font lacks."""

drawing = threading.Lock()  # matplotlib's text layout is shared between figures


class _Page(Figure):
    """A notebook shows it, although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        with drawing:
            self.savefig(image := io.BytesIO(), format="png", dpi=110)
        return image.getvalue()


def page(title: str, warnings: Sequence[str], size: tuple[float, float], figure: Figure | None = None) -> Figure:
    """An empty figure with the title above it and the warnings below it. `size` is in inches, without the warnings."""
    width, height = size
    titles = textwrap.wrap(drawable(title), int(0.7 * width * _LETTERS_PER_INCH), max_lines=3)
    lines = [
        line
        for text in warnings
        for line in textwrap.wrap(f"Warning: {drawable(text)}", int(width * _LETTERS_PER_INCH))
    ]
    figure = figure or _Page()
    figure.set_size_inches(width, height + LINE_HEIGHT * len(lines))
    figure.set_layout_engine("constrained")
    if titles:
        figure.suptitle("\n".join(titles), fontsize=9, **verbatim())
    if lines:
        figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=7, color=WARNING, **verbatim())
    return figure


def label(axes: Axes, x: str, y: str, title: str = "") -> None:
    """Name the axes, and give them the common look."""
    axes.set_xlabel(x, fontsize=9)
    axes.set_ylabel(y, fontsize=9)
    axes.set_title(typeset(title), fontsize=9)
    axes.tick_params(which="both", labelsize=8, direction="in")
    axes.grid(color="0.88", lw=0.5)
    axes.set_axisbelow(True)


def drawable(text: str) -> str:
    """One line of printable characters. A file's name may hold bytes that are none, and they would spoil an SVG."""
    return "".join(character if character.isprintable() else "?" for character in " ".join(text.split()))


@cache
def verbatim() -> dict[str, Any]:
    """The properties of a text that is drawn as it was typed, with `$`, `_` and `\\` as they are."""
    installed = font_manager.get_font_names()
    fonts = ["sans-serif", *(name for name in _FALLBACK_FONTS if name in installed)]
    return {"parse_math": False, "usetex": False, "fontfamily": fonts}
