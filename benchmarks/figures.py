"""What the plots of the manual share."""

from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image


def write_png(figure: Figure, x_label: str, y_label: str, path: Path) -> None:
    """Add the labels and one legend, and write a PNG with a palette, which is small."""
    lines = {}
    for panel in figure.axes:
        panel.tick_params(labelsize=8)
        panel.spines[["top", "right"]].set_visible(False)
        handles, labels = panel.get_legend_handles_labels()
        lines.update(zip(labels, handles, strict=True))
    figure.legend(
        lines.values(), lines, loc="outside upper center", ncols=6, fontsize=8, frameon=False
    )
    figure.supxlabel(x_label, fontsize=9)
    figure.supylabel(y_label, fontsize=9)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    small.save(path, optimize=True)
    print(f"\n### {path.name}\n\n![{y_label.capitalize()}, against {x_label}]({path})", flush=True)
