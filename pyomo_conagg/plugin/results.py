"""The results of Pyomo's new solver interface."""

import datetime
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.config import DEVELOPER_OPTION, ConfigValue
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import (
    NoDualsError,
    NoFeasibleSolutionError,
    NoOptimalSolutionError,
    NoReducedCostsError,
    NoSolutionError,
)

from ..lazy.constraint import LazyConstraint
from ..problem.solution import Solution, Status
from .answer import Answer
from .pipeline import Run

_CONDITIONS = {
    Status.OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Status.LOCALLY_OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Status.INFEASIBLE: TerminationCondition.provenInfeasible,
    Status.LOCALLY_INFEASIBLE: TerminationCondition.locallyInfeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.ITERATION_LIMIT: TerminationCondition.iterationLimit,
    Status.INTERRUPTED: TerminationCondition.interrupted,
    Status.STALLED: TerminationCondition.minStepLength,
}


class _Duals(dict[Any, float]):
    """A lazy row that was not built when the duals were listed has a dual of 0."""

    def __missing__(self, row: Any) -> float:
        if isinstance(row.parent_component(), LazyConstraint) and row.active:
            return 0.0
        raise KeyError(row)


class Loader(SolutionLoader):
    """Hands out the one solution of a solve, for as long as the results live."""

    def __init__(self, answer: Answer) -> None:
        self._answer = answer

    def __getstate__(self) -> dict[str, Any]:
        """Pickled results leave the model behind: its rules are often lambdas."""
        return {"_answer": Answer(None, Solution(self._answer.solution.status, ""))}

    def get_number_of_solutions(self) -> int:
        return int(self._answer.solution.point is not None)

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        if vars_to_load is None and self.get_number_of_solutions():
            self._answer.load_values()
        else:
            super().load_vars(vars_to_load)

    def load_solution(self) -> None:
        """The suffixes come first. They build lazy rows, whose rules may read the old values."""
        self.load_import_suffixes()
        self.load_vars()

    def load_import_suffixes(self) -> None:
        self._answer.load_suffixes()

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if not self.get_number_of_solutions():
            raise NoSolutionError
        values = ComponentMap(self._answer.values())
        if vars_to_load is None:
            return values
        return ComponentMap((each, values.get(each, each.value)) for each in vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        found = self._answer.suffix("dual")
        if found is None:
            raise NoDualsError
        duals = _Duals(found)
        return duals if cons_to_load is None else {row: duals[row] for row in cons_to_load}

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        found = self._answer.suffix("rc")
        if found is None:
            raise NoReducedCostsError
        costs = ComponentMap(found)
        if vars_to_load is None:
            return costs
        return ComponentMap((each, costs.get(each, 0.0)) for each in vars_to_load)


def deliver(run: Run, solver: Any) -> Results:
    """Load the answer if the call asks for that, and return the results or raise in their place."""
    answer, call = run.answer, run.call
    results = Results()
    results.termination_condition = _CONDITIONS[answer.solution.status]
    results.solution_status = _solution_status(run)
    results.solution_loader = Loader(answer)
    is_optimal = results.solution_status is SolutionStatus.optimal
    refuses = call.raise_exception_on_nonoptimal_result and not is_optimal
    if call.load_solutions and answer.solution.point is not None and not refuses:
        results.solution_loader.load_solution()

    report = run.report()
    names = ", ".join(row.name for row in report.conflicting_rows[:5])
    ending = f"conagg ended with the status '{report.status}'"
    ending += f", mostly through {names}. " if names else ". "
    if refuses:
        raise NoOptimalSolutionError(ending + NoOptimalSolutionError.default_message)
    if call.load_solutions and answer.solution.point is None:
        raise NoFeasibleSolutionError(ending + NoFeasibleSolutionError.default_message)

    if results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible):
        results.incumbent_objective = answer.objective
    if answer.solution.status is not Status.LOCALLY_OPTIMAL:
        results.objective_bound = answer.bound
    results.declare("report", ConfigValue(visibility=DEVELOPER_OPTION))
    results.report = report
    results.solver_name, results.solver_version = solver.name, solver.version()
    results.solver_config = _config(run, solver)
    results.solver_log = run.log.text
    seconds = run.clock.elapsed
    now = datetime.datetime.now(datetime.UTC)
    results.timing_info.start_timestamp = now - datetime.timedelta(seconds=seconds)
    results.timing_info.wall_time = seconds
    results.timing_info.timer = HierarchicalTimer()
    # Pyomo fills in defaults on first use, and cannot pickle an entry that it has yet to fill in.
    results.value()
    results.solver_config.value()
    return results


def _solution_status(run: Run) -> SolutionStatus:
    solution = run.answer.solution
    if solution.status in (Status.OPTIMAL, Status.LOCALLY_OPTIMAL):
        return SolutionStatus.optimal
    if solution.max_violation is None:
        return SolutionStatus.noSolution
    is_feasible = solution.max_violation <= run.call.settings.feasibility_tol
    return SolutionStatus.feasible if is_feasible else SolutionStatus.infeasible


def _config(run: Run, solver: Any) -> Any:
    """The call's plain options. Functions and streams would keep the results from pickling."""
    config = solver.CONFIG()
    for source in (run.call, run.call.settings):
        for option in fields(source):
            value = getattr(source, option.name)
            if (
                option.name in config
                and option.name != "tee"
                and isinstance(value, int | float | str)
            ):
                config[option.name] = value
    return config
