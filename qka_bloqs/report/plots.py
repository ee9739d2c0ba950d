"""The scaling plot."""

from __future__ import annotations

import io
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from qka_bloqs.errors import invalid
from qka_bloqs.files import check_writable, write_whole
from qka_bloqs.inputs.records import canonical
from qka_bloqs.report.results import power_of_two
from qka_bloqs.study.curves import curves
from qka_bloqs.study.sweep import Sweep

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_DASHES: Any = ("-", "--", "-.", ":")
# Without dates and random identifiers, the same sweep gives the same file.
_METADATA: dict[str, dict[str, None]] = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}, ".png": {}}
_STYLE: Any = {
    "font.size": 8,
    "svg.hashsalt": "qka",
    "pdf.fonttype": 42,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in _METADATA:
        raise invalid(str(path), f"must end in {', '.join(_METADATA)}", "plot")
    check_writable(path, "plot")


def _label(key: str, kind: str) -> str:
    size = {
        "lattice": "Side of the lattice, in cells",
        "population-ring": "Populations $d$",
        "limit-cycles": "Oscillators",
    }.get(kind, "Dimension")
    return {"size": size, "time": "Time $t$", "error": r"Error $\epsilon$"}.get(
        canonical(key).removeprefix("task."), key.replace("$", r"\$")
    )


def panel(height: float = 2.7) -> tuple[Figure, Any]:
    """A figure one column wide, and its axes."""
    result = Figure(figsize=(3.4, height), layout="constrained")
    return result, result.subplots()


def figure(sweep: Sweep) -> Figure:
    key = next(iter(sweep.points[0]))
    lines = curves(sweep)
    is_size = canonical(key) == "size"
    result = Figure(figsize=(3.6, 4.0), layout="constrained")
    gates, qubits = result.subplots(2, sharex=True, height_ratios=(3, 2))
    handles = []
    for number, curve in enumerate(lines):
        colour, dash = COLOURS[number], _DASHES[number % len(_DASHES)]
        for axes, field in ((gates, "t_count"), (qubits, "qubits")):
            for points, style in (
                (curve.formula, {"linestyle": dash}),
                (curve.counted, {"linestyle": "", "marker": "o", "mfc": "white", "ms": 4}),
            ):
                xs = [math.log2(point.x) if is_size else float(point.x) for point in points]
                axes.plot(xs, [float(getattr(point, field)) for point in points], color=colour, linewidth=1.2, **style)
        label = ", ".join(f"{name} = {power_of_two(value)}" for name, value in curve.others.items()) or "Formula"
        handles.append(Line2D([], [], color=colour, linestyle=dash, linewidth=1.2, label=label.replace("$", r"\$")))
    if any(curve.counted for curve in lines):
        colour = COLOURS[0] if len(lines) == 1 else "black"
        handles.append(
            Line2D([], [], color=colour, linestyle="", marker="o", mfc="white", ms=4, label="Decomposed circuit")
        )
    xs, counts = ([float(point[i]) for curve in lines for point in curve.formula] for i in (0, 1))
    if is_size:
        qubits.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
        qubits.xaxis.set_major_formatter(FuncFormatter(lambda bits, _: f"$2^{{{bits:g}}}$"))
    elif min(xs) > 0 and max(xs) >= 10 * min(xs):
        qubits.set_xscale("log")
    else:
        qubits.xaxis.set_major_locator(MaxNLocator(5))
    if min(counts) > 0 and max(counts) > 30 * min(counts):
        gates.set_yscale("log")
    else:
        gates.set_ylim(0, 1.05 * max(counts) or 1)
        gates.ticklabel_format(axis="y", useMathText=True)
    qubits.set_ylim(0, 1.1 * max(point.qubits for curve in lines for point in curve.formula))
    gates.set_ylabel("T count, whole task")
    qubits.set_ylabel("Logical qubits")
    qubits.set_xlabel(_label(key, sweep.study.model.kind))
    result.legend(handles=handles, frameon=False, loc="outside upper center", ncols=2)
    result.align_ylabels()
    for axes in (gates, qubits):
        axes.grid(alpha=0.25, linewidth=0.5)
    return result


def save_figure(draw: Callable[[], Figure], path: str | Path) -> None:
    path = Path(path)
    check_plot_path(path)
    suffix, image = path.suffix.lower(), io.BytesIO()
    with matplotlib.rc_context(_STYLE):
        draw().savefig(image, format=suffix[1:], dpi=250, metadata=_METADATA[suffix])
    write_whole(path, image.getvalue(), "plot")


def save_plot(sweep: Sweep, path: str | Path) -> None:
    save_figure(lambda: figure(sweep), path)
