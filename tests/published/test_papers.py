"""The figures that the papers print."""

import pytest

from tests.support.checks import needs_data, solve
from workloads import tr48


@needs_data
@pytest.mark.parametrize(
    ("method", "table"),
    [
        ("averaging", {100: (6.45e3, 1.81e6), 1000: (1.34e3, 9.82e5)}),
        ("regularized", {100: (5.2, 5.54e5), 1000: (0.53, 5.73e5)}),
    ],
)
def test_davidsons_first_table(method, table):
    history = solve(tr48(), method=method, step=lambda k: 1 / (k + 1)).report.history
    assert (history[0].residual, history[0].objective) == pytest.approx((9.79e4, 7.278e6), 1e-3)
    for k, (residual, objective) in table.items():
        assert residual / 1.5 <= history[k].residual <= residual * 1.5
        assert history[k].objective == pytest.approx(objective, rel=0.02)
