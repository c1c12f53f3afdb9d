"""Lays a finished figure out again for a phone, where the wide one could not be read."""

import copy
import math
import textwrap

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_WIDTH = 4.0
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
    figure.set_size_inches(_WIDTH, max(height, 1.5))
    return figure


def _shorten(axes: Axes) -> None:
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
