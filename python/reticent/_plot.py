"""The plot of a run. Only this module needs Matplotlib."""

from collections.abc import Sequence

from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ._keys import Keys
from ._native import InputError
from ._trace import Array, Trace

PLOTTED_LOOPS = 4
NAMED_LINES = 8


def plot(summary: Keys, traces: list[Trace], loops: Sequence[int] | None) -> Figure:
    """A column for each loop."""
    chosen = range(len(traces))[:PLOTTED_LOOPS] if loops is None else list(loops)
    if not chosen or not all(-len(traces) <= index < len(traces) for index in chosen):
        raise InputError(f"`loops` must list places from 0 to {len(traces) - 1}, but is {loops}")
    figure, grid = pyplot.subplots(
        3,
        len(chosen),
        sharex=True,
        squeeze=False,
        figsize=(3.5 + 3.5 * len(chosen), 6),
        height_ratios=[3, 2, 1.5],
        layout="constrained",
    )
    for index, (states, inputs, messages) in zip(chosen, grid.T, strict=True):
        trace = traces[index]
        _lines(states, trace.t, trace.x, "x", "default")
        _lines(inputs, trace.t, trace.u, "u", "steps-post")
        _transmissions(messages, trace)
        states.set_title(summary["loops"][index]["name"], fontsize="medium", parse_math=False)
    for axes, label in zip(grid[:, 0], ["state", "input", "transmissions"], strict=True):
        axes.set_ylabel(label)
    figure.align_ylabels()
    verdict = f"{summary['method']}: {summary['status']}, cost {summary['cost']:.4g}"
    figure.suptitle("\n".join(filter(None, [summary["title"], verdict])), parse_math=False)
    return figure


def _lines(axes: Axes, t: Array, values: Array, letter: str, style: str) -> None:
    for number, column in enumerate(values.T, 1):
        axes.plot(t, column, drawstyle=style, label=f"{letter}{number}")
    if values.shape[1] <= NAMED_LINES:
        axes.legend(loc="best", ncols=4, fontsize="small")
    axes.grid(alpha=0.3)


def _transmissions(axes: Axes, trace: Trace) -> None:
    """Their count over time, with a mark at each."""
    count, arrived = trace.sent.cumsum(), trace.sent & ~trace.lost
    axes.step(trace.t, count, where="post", color="0.6", linewidth=1)
    axes.plot(trace.t[arrived], count[arrived], ".", color="0.15", markersize=4)
    if trace.lost.any():
        axes.plot(trace.t[trace.lost], count[trace.lost], "x", color="C3", label="lost")
        axes.legend(loc="lower right", fontsize="small")
    axes.set(xlabel="time", ylim=(0, 1.1 * max(count[-1], 1)))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.grid(alpha=0.3)
