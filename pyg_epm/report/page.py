"""An outline as one HTML file that loads nothing."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from importlib.resources import files
from typing import TYPE_CHECKING

from pyg_epm import __version__
from pyg_epm._checks import require
from pyg_epm._display import printable
from pyg_epm.report.outline import Outline

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Text stays text, so that the browser finds a font for any script. The salt makes two runs give the same file.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "pyg_epm"}
_DPI = 150  # Of the dots and lines, which are embedded as pixels so that their number does not decide the size.


def check_extra() -> None:
    """Raise now the ImportError that writing a report would raise later."""
    require("matplotlib", "plot")
    require("jinja2", "plot")


def _image(draw: Callable[[], Figure]) -> str:
    stream = io.BytesIO()
    with require("matplotlib.style", "plot").context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        draw().savefig(stream, format="svg", dpi=_DPI, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()


def _shown(value: str) -> str:
    return value if hasattr(value, "__html__") else printable(value)  # A macro's output is markup already.


def as_html(
    outline: Outline, network: str = "", command: str = "", notes: Sequence[str] = (), *, whole_page: bool = True
) -> str:
    """Return the report on ``network``, with the ``command`` that made it and the ``notes`` and warnings of the run.

    Without ``whole_page`` it is one element, whose styles leave the page around it alone.
    """
    check_extra()
    environment = require("jinja2", "plot").Environment(
        autoescape=True, finalize=_shown, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["image"] = _image
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    return template.render(
        outline=outline,
        title=f"{outline.title}: {network}" if network else outline.title,
        command=command,
        notes=notes,
        version=__version__,
        whole_page=whole_page,
    )
