"""A figure that shows itself in a notebook. This module imports matplotlib, so it is loaded only to draw."""

import io

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """A plain figure shows only once pyplot has set up the notebook's backend, which is the user's to choose."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()
