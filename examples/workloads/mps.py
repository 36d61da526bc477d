"""Any linear MPS or LP file as a Pyomo model, the Netlib set among them."""

from pathlib import Path

import highspy
import pyomo.environ as pyo
from scipy import sparse

from .readers import DATA


def netlib(name: str, folder: Path = DATA / "netlib") -> pyo.ConcreteModel:
    """One Netlib program, by its name: afiro, 25fv47, ..."""
    return from_file(folder / f"{name}.mps.gz")


def from_file(path: Path) -> pyo.ConcreteModel:
    """The linear program in a file, with every row in one indexed constraint."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        raise ValueError(f"HiGHS cannot read {path}")
    lp = highs.getLp()
    entries = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
    rows = sparse.csc_array(entries, shape=(lp.num_row_, lp.num_col_)).tolil()
    bounds = list(zip(lp.col_lower_, lp.col_upper_, strict=True))
    lower, upper = lp.row_lower_, lp.row_upper_

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(lp.num_col_), bounds=lambda m, j: bounds[j])
    m.objective = pyo.Objective(
        expr=lp.offset_ + sum(float(c) * m.x[j] for j, c in enumerate(lp.col_cost_) if c),
        sense=pyo.maximize if lp.sense_ == highspy.ObjSense.kMaximize else pyo.minimize,
    )

    @m.Constraint([i for i in range(lp.num_row_) if rows.rows[i]])
    def row(m, i):
        body = sum(float(a) * m.x[int(j)] for j, a in zip(rows.rows[i], rows.data[i], strict=True))
        return body == lower[i] if lower[i] == upper[i] else (lower[i], body, upper[i])

    return m
