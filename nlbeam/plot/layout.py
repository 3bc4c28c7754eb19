"""The layout of nlbeam's own figures."""

from typing import Any

from matplotlib.layout_engine import ConstrainedLayoutEngine


class Layout(ConstrainedLayoutEngine):
    """A legend beside its Axes narrows them, and so might never find room inside again. This gives it a fresh try."""

    def execute(self, fig: Any) -> Any:
        grids = super().execute(fig)
        legends = (ax.get_legend() for ax in fig.axes)
        if beside := [legend for legend in legends if getattr(legend, "beside", False) and legend.get_in_layout()]:
            for included in (False, True):
                for legend in beside:
                    legend.set_in_layout(included)
                grids = super().execute(fig)
        return grids
