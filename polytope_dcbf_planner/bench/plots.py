"""Line plots of a table's columns."""

from collections.abc import Sequence

from polytope_dcbf_planner.bench.report import Record
from polytope_dcbf_planner.bench.workbench import Workbench


def plot(
    bench: Workbench,
    name: str,
    rows: list[Record],
    panels: Sequence[tuple[str, str]],
    *,
    by: str = "",
    log: bool = False,
) -> None:
    """Draw a panel for each pair of x and y columns, with a line for each value of the column `by`."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(max(3.0 * len(panels), 8.0), 3.3), layout="constrained")
    for axes, (x, y) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        usable = [row for row in rows if x in row and y in row]
        for label in dict.fromkeys(row.get(by, "") for row in usable):
            points = [(row[x], row[y]) for row in usable if row.get(by, "") == label]
            axes.plot(*zip(*points, strict=True), "o-", markersize=4, label=label)
        axes.set(xlabel=x, ylabel=y)
        axes.grid(alpha=0.3)
        if log:
            axes.set(xscale="log", yscale="log")
            axes.set_xticks([], minor=True)
        else:
            axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
        if all(isinstance(row[x], int) for row in usable):
            axes.set_xticks(ticks := sorted({row[x] for row in usable}), [f"{tick:g}" for tick in ticks])
    if by:
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(bench.folder / name, dpi=90)
    bench.report.plots.append(name)
