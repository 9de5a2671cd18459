"""Figures and tables show a run's data in its units."""

import numpy as np
import pytest

from crowdfree import Result
from crowdfree.cli.tools.topics import choose_measurements
from crowdfree.reporting import plots
from crowdfree.reporting.overlays import add_legends
from crowdfree.reporting.style import new_figure

NANO = {"units": {"length": "nm", "time": "us"}}


def test_figures_hold_the_data_and_the_units(simulate):
    simulate(NANO | {"species.A.radius": 0.05, "species.A.diffusion": 0.01, "box.boundary": "reflecting"})
    with Result("run.h5") as result:
        measurements = choose_measurements(result, "A", None, None, None)
        counts, frame = plots.counts(measurements).axes[0], plots.frame(measurements).axes[0]
        np.testing.assert_allclose(counts.lines[0].get_xydata(), np.c_[result.time, result.counts[:, 0]])
        drawn, last = frame.collections[0].get_offsets(), result.frames().position[-1, :, :2]
    np.testing.assert_allclose(np.sort(drawn, axis=0), np.sort(last, axis=0))
    assert (counts.get_xlabel()[-2:], frame.get_xlabel()) == ("s)", "x (nm)")


def test_diffusion_table_gives_back_the_free_coefficient(simulate, table):
    simulate(NANO | {"species.A.count": 300})
    (row,) = table("msd", name="diffusion")
    for column in (key for key in row if "-time D" in key and not key.endswith("error")):
        assert "(nm²/" in column
        assert abs(row[column] - 1.0) < 4 * row[f"{column} error"] < 0.1


def test_no_diffusion_coefficient_where_walls_limit_the_displacement(simulate, table):
    simulate({"box.boundary": "reflecting"})
    (row,) = table("msd", name="diffusion")
    assert (row["Free D"], row["Short-time D"], row["Long-time D"]) == (1, None, None)


@pytest.mark.parametrize("groups", [4, 14])
def test_a_long_legend_covers_no_panel_and_stays_in_the_figure(groups):
    figure, panels = new_figure(4, columns=2)
    for axes in panels:
        for group in range(groups):
            axes.plot([0, group], label=f"φ = 0.{group}, calibrated")
    add_legends(panels, groups)
    figure.draw_without_rendering()
    for legend in (axes.get_legend().get_window_extent() for axes in panels):
        assert not any(legend.overlaps(axes.get_window_extent()) for axes in panels)
        assert legend.y0 >= 0
