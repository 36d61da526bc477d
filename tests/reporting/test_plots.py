import numpy as np
import pyomo.environ as pyo
import pytest
from matplotlib import pyplot

import pyomo_conagg
from pyomo_conagg import compare, explain
from tests.reporting.models import HOSTILE, corner, periods
from tests.support.checks import solve
from workloads import minimax_fit, two_stage_capacity

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def without_rows():
    return corner(names=())


def linked():
    """Four blocks whose rows and columns are interleaved, and one row across them all."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), range(4), bounds=(0, 1))
    m.across = pyo.Constraint(expr=sum(m.x.values()) <= 5)
    m.within = pyo.Constraint(range(2), range(4), rule=lambda m, i, b: m.x[i, b] <= m.x[i + 1, b])
    m.objective = pyo.Objective(expr=-sum(m.x.values()))
    return explain(m, complicating=[m.across], method="averaging")


SUBJECTS = {
    "history": lambda: solve(minimax_fit(400, 3)).report,
    "long history": lambda: solve(periods(), method="averaging", max_iter=70).report,
    "one record": lambda: solve(corner()).report,
    "no record": lambda: solve(corner(), time_limit=0).report,
    "hostile names": lambda: explain(corner(HOSTILE)),
    "no rows": lambda: explain(without_rows()),
    "scenarios": lambda: explain(two_stage_capacity(300)),
    "blocks": linked,
    "race": lambda: compare(corner()),
}


@pytest.mark.parametrize("subject", SUBJECTS.values(), ids=SUBJECTS)
def test_a_plot_is_saved_and_no_legend_covers_its_data(subject, tmp_path):
    figure = subject().plot(tmp_path / "plot.PNG")
    assert (tmp_path / "plot.PNG").read_bytes().startswith(b"\x89PNG")
    assert not pyplot.get_fignums()
    figure.draw_without_rendering()
    for legend in filter(None, [*figure.legends, *(axes.get_legend() for axes in figure.axes)]):
        box = legend.get_window_extent().padded(-1)
        assert not any(box.overlaps(axes.get_window_extent()) for axes in figure.axes)


def test_the_curves_are_the_history():
    report = solve(periods()).report
    figure = report.plot()
    assert pyplot.get_fignums() == [figure.number]
    pyplot.close(figure)
    for axes, field in zip(figure.axes, ("objective", "residual", "rows"), strict=True):
        assert list(axes.lines[0].get_ydata()) == [getattr(each, field) for each in report.history]
        assert "(" in axes.get_ylabel()


def test_blocks_are_drawn_down_the_diagonal(tmp_path):
    across, within = linked().plot(tmp_path / "plot.svg").axes[0].images
    assert (across.get_array()[..., 3] > 0.5).all()
    marks = within.get_array()[..., 3] > 0.5
    assert marks.sum() == 16
    assert not marks[np.kron(np.eye(4), np.ones((2, 3))) == 0].any()


def test_an_unknown_kind_of_picture_is_refused(tmp_path):
    with pytest.raises(pyomo_conagg.OptionError, match=r"\.png"):
        explain(corner()).plot(tmp_path / "plot.docx")


def test_scenarios_are_drawn_beside_the_variables_that_they_share(tmp_path):
    axes = explain(two_stage_capacity(300)).plot(tmp_path / "plot.png").axes[0]
    labels = [label.get_text() for label in axes.get_xticklabels()]
    assert labels == ["4 shared", "4,500 within scenarios"]
