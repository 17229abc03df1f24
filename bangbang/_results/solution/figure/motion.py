"""The panels of the outputs and the states."""

from __future__ import annotations

import math
from dataclasses import replace

from matplotlib.axes import Axes

from ...._numerics.arrays import Array
from ...._problem.labels import caption_of, labelled, with_unit
from ...figures import ALARM, COLOURS, GUIDE, Entries, axis_label, legend, wrapped
from . import constraints, gates
from .traces import Trace, by_interest

_NAMED_IN_A_CROWD = 3
_FLATTENED = 10  # a curve this many times smaller than another cannot be read on the same scale


def draw(axes: Axes, t: Array, traces: list[Trace], width: int) -> Entries:
    """One panel in the traces' own units, with room for `width` letters above it. Returns its marks."""
    one_unit = len({trace.unit for trace in traces}) == 1
    names = [caption_of(trace.label) if one_unit else trace.label for trace in traces]
    named, marks = _draw_curves(axes, t, traces, names)
    if len(traces) > 1:
        legend(axes, named)
    elif target := traces[0].target:
        axes.hlines(target.value, t[0], t[-1], GUIDE, "--", lw=0.7)
    kind = f"{len(traces)} {_kind(traces)}"
    shared = labelled(kind, traces[0].unit) if one_unit else f"{kind}, each in its own unit"
    axes.set_ylabel(axis_label(traces[0].label if len(traces) == 1 else shared))
    axes.margins(y=0.12)
    axes.locator_params("y", nbins=5)
    if far := constraints.off_the_scale([limit for trace in traces for limit in trace.limits]):
        axes.set_title(far, loc="right", color=GUIDE, size=8.5, pad=3)
    _write_miss(axes, traces, width)
    return marks


def draw_all_in_one(axes: Axes, t: Array, traces: list[Trace], width: int) -> None:
    """Where the sizes are very different, each curve and its target are divided by a number in the legend."""
    sizes = [trace.size for trace in traces if trace.size]
    if not sizes or max(sizes) <= _FLATTENED * min(sizes):
        draw(axes, t, traces, width)
        return
    scales = [float(f"{trace.size:.3g}") or 1.0 for trace in traces]
    scaled = [
        replace(
            x,
            values=x.values / scale,
            target=x.target and x.target._replace(value=x.target.value / scale),
            limits=[limit.over(scale) for limit in x.limits],
            gates=[gate.over(scale) for gate in x.gates],
        )
        for x, scale in zip(traces, scales, strict=True)
    ]
    names = [f"{trace.label} / {scale:g}" for trace, scale in zip(traces, scales, strict=True)]
    named, marks = _draw_curves(axes, t, scaled, names)
    legend(axes, named + marks)
    axes.set_ylabel(f"{_kind(traces)}, scaled")
    _write_miss(axes, traces, width)


def _kind(traces: list[Trace]) -> str:
    return " and ".join(dict.fromkeys("outputs" if trace.is_output else "states" for trace in traces))


def _draw_curves(axes: Axes, t: Array, traces: list[Trace], names: list[str]) -> tuple[Entries, Entries]:
    """The legend's entries for the curves, and for the marks. In a crowd only a few have a colour and a name."""
    chosen = traces if len(traces) <= len(COLOURS) else by_interest(traces)[:_NAMED_IN_A_CROWD]
    named: Entries = []
    crowd: Entries = []
    for trace, name in zip(traces, names, strict=True):
        if trace in chosen:
            (line,) = axes.plot(
                t, trace.values, "-" if len(t) > 1 else ".", color=COLOURS[len(named)], lw=1.4, zorder=3
            )
            named.append((line, wrapped(name, 40, 1)))
        else:
            crowd = [(axes.plot(t, trace.values, color="0.7", lw=0.6)[0], f"{len(traces) - len(chosen)} others")]
    marks = constraints.draw(axes, t, [limit for trace in chosen for limit in trace.limits])
    marks += gates.draw(axes, [gate for trace in traces for gate in trace.gates])
    for missed, colour, name in ((False, GUIDE, "target"), (True, ALARM, "missed target")):
        if values := [x.target.value for x in traces if x.target and bool(x.miss) == missed]:
            rings = axes.scatter([t[-1]] * len(values), values, 40, "none", edgecolors=colour, lw=1.4, zorder=4)
            rings.set_clip_on(False)
            marks.append((rings, name))
    if short := [(x.target.value, x.values[-1]) for x in traces if x.target and x.miss]:
        axes.vlines([t[-1]] * len(short), [x for x, _ in short], [x for _, x in short], ALARM, lw=1.6, zorder=4)
    return named + crowd, marks


def _write_miss(axes: Axes, traces: list[Trace], width: int) -> None:
    missed = [trace for trace in traces if trace.miss]
    one_unit = len({trace.unit for trace in missed}) == 1
    worst = max(missed, key=lambda trace: abs(trace.miss) / (1 if one_unit else trace.size or 1), default=None)
    if worst is None or worst.target is None:
        return
    by, target = (with_unit(f"{x:g}", worst.unit) for x in (float(f"{abs(worst.miss):.3g}"), worst.target.value))
    text = f"ends {by} {'above' if worst.miss > 0 else 'below'} its target"
    if len(traces) > 1:
        text = f"{len(missed)} miss; " * (len(missed) > 1) + f"{caption_of(worst.label)} {text}"
    if not math.isfinite(worst.miss):
        text = "ends too far off to work out"
    elif len(whole := f"{text} of {target}") <= width:
        text = whole
    axes.set_title(wrapped(text, width, 3), loc="right", color=ALARM, size=8.5, pad=3)
