"""The Matplotlib style that all reports share, on a wide screen and on a phone.

Matplotlib is slow to import, and most runs draw nothing, so it is loaded by the first drawing.
"""

from __future__ import annotations

import copy
import io
import math
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from os.path import commonprefix
from typing import TYPE_CHECKING, Any

from online_robust.adapters.printing import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_PHONE_WIDTH = 4.0
_TITLE_LETTERS, _NAME_LETTERS, _LETTERS_ACROSS = 36, 18, 40
_LEGEND_ROW = 0.19


def narrowed(wide: Figure) -> Figure:
    """A copy with its panels in one column, its legend in rows, and fewer ticks."""
    figure = copy.deepcopy(wide)
    specs = [spec for axes in figure.axes if (spec := axes.get_subplotspec())]
    rows, columns = specs[0].get_geometry()[:2] if specs else (1, 1)
    height = wide.get_figheight()
    if columns > 1:
        height *= 0.85 * len(figure.axes) / rows
        column = figure.add_gridspec(len(figure.axes))
        for row, axes in enumerate(figure.axes):
            axes.set_subplotspec(column[row])
            axes.tick_params(labelleft=True, labelbottom=True)
    for axes in figure.axes:
        _shorten(axes)
    # A copied legend's `remove` would take it off the original.
    legends, figure.legends = figure.legends, []
    for legend in legends:
        names = [text.get_text() for text in legend.get_texts()]
        across = 1 if max(map(len, names), default=0) > _NAME_LETTERS else 2
        handles = [handle for handle in legend.legend_handles if handle]
        figure.legend(handles, names, loc="outside upper left", ncols=across)
        height += _LEGEND_ROW * (math.ceil(len(names) / across) - 2)
    figure.set_size_inches(_PHONE_WIDTH, max(height, 1.5))
    return figure


def _shorten(axes: Axes) -> None:
    from matplotlib import ticker

    axes.set_title(textwrap.fill(axes.get_title("left"), _TITLE_LETTERS), loc="left")
    axes.set_xlabel(textwrap.fill(axes.get_xlabel(), _TITLE_LETTERS))
    names = [text.get_text() for text in axes.get_yticklabels()]
    if max(map(len, names), default=0) > _NAME_LETTERS:
        axes.tick_params(axis="y", labelsize=7)
    locator, names = axes.xaxis.get_major_locator(), [t.get_text() for t in axes.get_xticklabels()]
    if not names:
        # This panel shares its axis with the one that shows the labels.
        return
    fitting = max(1, _LETTERS_ACROSS // (2 + max(map(len, names))))
    if isinstance(locator, ticker.FixedLocator):
        stride = max(1, math.ceil(len(names) / fitting))
        axes.set_xticks(axes.get_xticks()[::stride], names[::stride])
    elif isinstance(locator, ticker.MaxNLocator):
        locator.set_params(nbins=min(fitting, 4))


# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#333333")
GREY = "#7a8490"

_WIDTH = 9.0
_LONGEST_LABEL, _SHOWN_AROUND = 32, 10
_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#c3cad2",
    "axes.grid": True,
    "axes.labelcolor": "#4a5561",
    "axes.prop_cycle": f"cycler('color', {list(COLORS)})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9,
    "grid.color": "#e9edf1",
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "svg.fonttype": "none",
    "svg.hashsalt": "online-robust",
    # A name with dollar signs in it is not a formula.
    "text.parse_math": False,
    "text.usetex": False,
    "xtick.color": "#4a5561",
    "ytick.color": "#4a5561",
}


@dataclass
class Plot:
    """A figure for a page. Both forms of its SVG are filled when its `drawing` block ends."""

    caption: str
    figure: Figure
    axes: list[Axes]
    name: str = ""
    svg: str = field(default="", repr=False)
    narrow_svg: str = field(default="", repr=False)

    def _repr_svg_(self) -> str:
        return self.svg

    def legend(self) -> None:
        """One legend above all panels, naming each label once."""
        handles: dict[str, Any] = {}
        for axes in self.axes:
            for handle, name in zip(*axes.get_legend_handles_labels(), strict=True):
                handles.setdefault(name, handle)
        columns = 3 if max(map(len, handles), default=0) > 18 else 5
        self.figure.legend(handles.values(), handles, loc="outside upper left", ncols=columns)


@contextmanager
def drawing(
    caption: str,
    name: str = "",
    rows: int = 1,
    columns: int = 1,
    height: float = 3.2,
    **shared: Any,
) -> Iterator[Plot]:
    """Draw in the shared style on `rows` by `columns` panels, each `height` inches high.

    `shared` goes to `Figure.subplots`, as in `sharey=True`.

    >>> with drawing("Reward by round") as plot:
    ...     _ = plot.axes[0].plot([0.1, 0.3], label=label("north"))
    ...     plot.legend()
    >>> plot.svg[:4]
    '<svg'
    """
    import matplotlib as mpl
    from matplotlib.figure import Figure

    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(_WIDTH, rows * height))
        panels = figure.subplots(rows, columns, squeeze=False, **shared)
        plot = Plot(caption, figure, list(panels.flat), name)
        yield plot
        for axes in figure.axes:
            _spell_out_powers(axes)
        with warnings.catch_warnings():
            # The browser draws the text, in its own fonts.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            narrow = narrowed(figure)
            plot.svg = _as_svg(figure)
            # The two share a page, where one is hidden, so they must not share ids.
            with mpl.rc_context({"svg.hashsalt": "narrow"}):
                plot.narrow_svg = _as_svg(narrow)


def label(name: str) -> str:
    """A user's name, fit for a legend, a title or a tick."""
    return labels([name])[0]


def labels(names: Iterable[str]) -> list[str]:
    """Long names keep their start and the part in which they first differ from the others.

    >>> labels(f"Municipal library of the upper town, {side} wing" for side in ("east", "west"))
    ['Municipal …pper town, east wing', 'Municipal …pper town, west wing']
    """
    texts = list(map(printable, names))
    cut = [_cut(text, texts[:at] + texts[at + 1 :]) for at, text in enumerate(texts)]
    cut = [f"{text} ({at + 1})" if cut.count(text) > 1 else text for at, text in enumerate(cut)]
    # Matplotlib leaves a label that starts with an underscore out of the legend.
    return ["\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text for text in cut]


def _cut(text: str, others: list[str]) -> str:
    if len(text) <= _LONGEST_LABEL:
        return text
    shared = max((len(commonprefix([text, other])) for other in others), default=0)  # noqa: RUF071
    if shared < _LONGEST_LABEL - _SHOWN_AROUND:
        return text[: _LONGEST_LABEL - 1] + "…"
    room = _LONGEST_LABEL - _SHOWN_AROUND - 2
    start = min(shared - _SHOWN_AROUND // 2, len(text) - room)
    return f"{text[:_SHOWN_AROUND]}…{text[start : start + room]}" + "…" * (start + room < len(text))


def as_percentages(axis: Axis) -> None:
    axis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")


def _spell_out_powers(axes: Axes) -> None:
    """Logarithmic axes label their ticks with formulas, which the style switches off."""
    from matplotlib import ticker

    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_formatter(), ticker.LogFormatterMathtext):
            axis.set_major_formatter("{x:,g}")
        if isinstance(axis.get_minor_formatter(), ticker.LogFormatterMathtext):
            axis.set_minor_formatter(ticker.LogFormatter())


def _as_svg(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    return "<svg" + text.getvalue().partition("<svg")[2]
