"""Plot a ladder to an image file."""

from pathlib import Path

from stadapt.basics.printable import printable
from stadapt.ladder.record import Ladder
from stadapt.report.plots.figures import figure_file
from stadapt.report.series import lines_of
from stadapt.report.wording import bitrate_ticks


def save_plot(path: Path, ladder: Ladder) -> None:
    """Draw the ladder's curves, hulls and rungs, in the format given by the extension of `path`."""
    with figure_file(path, (9, 5.4)) as figure:
        axes = figure.add_subplot(xscale="log")
        for line in lines_of(ladder):
            axes.plot(
                [point.bitrate for point in line.points],
                [point.quality for point in line.points],
                color=line.colour,
                linewidth=line.width,
                linestyle="--" if line.dashed else "-",
                marker="o" if line.marked else "",
                markevery=[point not in ladder.scouted for point in line.points],
                markersize=4,
                markerfacecolor="white" if line.dashed else line.colour,
                label=printable(line.label),
            )
        if ladder.scouts and ladder.scouted:
            axes.plot(
                [point.bitrate for point in ladder.scouted],
                [point.quality for point in ladder.scouted],
                "x",
                color="#555555",
                label=printable(f"Estimated from a scout at {ladder.scouts.speed}"),
            )
        for number, rung in enumerate((each.promised for each in ladder.rungs), 1):
            axes.plot(
                rung.bitrate, rung.quality, "o", markersize=11, fillstyle="none", color="black"
            )
            axes.annotate(
                str(number),
                (rung.bitrate, rung.quality),
                (-12, 9),
                textcoords="offset points",
                weight="bold",
            )
        ticks = bitrate_ticks(*axes.get_xlim(), 10)
        axes.set_xticks([bitrate for bitrate, _ in ticks], [label for _, label in ticks])
        axes.minorticks_off()
        estimated = ", estimated" if ladder.estimated else ""
        axes.set(
            title=printable(ladder.title),
            xlabel=f"bit/s{estimated}",
            ylabel=printable(ladder.metric.name),
        )
        axes.grid(alpha=0.25)
        axes.legend(loc="lower right", fontsize="small")
