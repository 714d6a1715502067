"""What the report's pictures share."""

import io

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

# Marks differ in shape as well, for readers who cannot tell these apart.
BLUE, GREEN, ORANGE, RED = "#0072B2", "#009E73", "#E69F00", "#B2182B"
INK, GREY = "#1f2933", "#7b8794"


def new_figure(width_inches: float, height_inches: float) -> Figure:
    """Without pyplot, which keeps global state and may want a display."""
    return Figure((width_inches, height_inches), dpi=110, layout=ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08))


def label_axes(axes: Axes, title: str, x: str, y: str) -> None:
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold", color=INK)
    axes.set_xlabel(x, fontsize=9, color=INK)
    axes.set_ylabel(y, fontsize=9, color=INK)
    axes.tick_params(labelsize=8, color=GREY, labelcolor=INK)
    axes.spines[:].set_color(GREY)


def png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", metadata={"Software": None})
    return image.getvalue()
