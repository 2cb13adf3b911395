"""A figure that a notebook shows without pyplot. Importing this loads Matplotlib."""

import io

import matplotlib.figure


class Figure(matplotlib.figure.Figure):
    """It belongs to no window, and so is freed like any other object."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=80)
        return picture.getvalue()
