"""The results of Pyomo's classic solver interface."""

import math
from typing import Any

from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo.core import SymbolMap
from pyomo.core.base.PyomoModel import ModelSolution, ModelSolutions
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from ..problem.solution import Status
from .pipeline import Run

_STOPPED = (SolverStatus.aborted, SolutionStatus.stoppedByLimit)
_STATUSES = {
    Status.OPTIMAL: (TerminationCondition.optimal, SolverStatus.ok, SolutionStatus.optimal),
    Status.LOCALLY_OPTIMAL: (
        TerminationCondition.locallyOptimal,
        SolverStatus.ok,
        SolutionStatus.locallyOptimal,
    ),
    Status.INFEASIBLE: (TerminationCondition.infeasible, SolverStatus.warning, None),
    Status.LOCALLY_INFEASIBLE: (TerminationCondition.noSolution, SolverStatus.warning, None),
    Status.UNBOUNDED: (TerminationCondition.unbounded, SolverStatus.warning, None),
    Status.TIME_LIMIT: (TerminationCondition.maxTimeLimit, *_STOPPED),
    Status.ITERATION_LIMIT: (TerminationCondition.maxIterations, *_STOPPED),
    Status.INTERRUPTED: (TerminationCondition.userInterrupt, *_STOPPED),
    Status.STALLED: (TerminationCondition.other, SolverStatus.warning, SolutionStatus.unsure),
}
_SUFFIXES = ("dual", "rc", "slack")


def deliver(run: Run) -> SolverResults:
    """Load the answer, or put it in the results for `model.solutions.load_from`."""
    answer, call = run.answer, run.call
    status = answer.solution.status
    if call.local_as_optimal and status is Status.LOCALLY_OPTIMAL:
        status = Status.OPTIMAL
    condition, solver_status, solution_status = _STATUSES[status]
    suffixes = _wanted_suffixes(run)
    if call.raise_exception_on_nonoptimal_result and solver_status is not SolverStatus.ok:
        raise NoOptimalSolutionError(f"conagg ended with the status '{run.report().status}'.")

    results = SolverResults()
    results._smap_id = None
    if answer.solution.point is not None:
        if call.load_solutions:
            answer.load_suffixes()  # first, as it builds lazy rows, whose rules may read values
            answer.load_values()
            _record_solution(run, solution_status, suffixes)
        else:
            _insert_solution(results, run, solution_status, suffixes)

    report = run.report()
    solver = results.solver.add()
    solver.name, solver.status, solver.termination_condition = "conagg", solver_status, condition
    solver.termination_message = solver.message = report.status
    solver.wallclock_time = solver.time = run.clock.elapsed
    _describe_problem(results.problem.add(), run)
    # As a plain attribute it is pickled with the results, and left out of what they write.
    vars(results)["report"] = report
    return results


def _describe_problem(problem: Any, run: Run) -> None:
    answer, reading = run.answer, run.answer.reading
    problem.name = run.model.name
    if reading is None:
        return
    problem.number_of_constraints = answer.row_count
    problem.number_of_variables = len(reading.variables)
    problem.number_of_nonzeros = int(reading.problem.pattern.nnz)
    problem.number_of_objectives = int(reading.objective is not None)
    if reading.objective is not None:
        violation = answer.solution.max_violation
        is_feasible = violation is not None and violation <= run.call.settings.feasibility_tol
        incumbent = answer.objective if is_feasible else answer.sense * math.inf
        problem.sense = reading.objective.sense
        if answer.sense > 0:
            problem.lower_bound, problem.upper_bound = answer.bound, incumbent
        else:
            problem.lower_bound, problem.upper_bound = incumbent, answer.bound


def _wanted_suffixes(run: Run) -> set[str]:
    declared = run.answer.reading.suffixes if run.answer.reading else []
    names = {
        *run.call.suffix_names,
        *(each.local_name for each in declared if each.import_enabled()),
    }
    return set(_SUFFIXES) if ".*" in names else names


def _record_solution(run: Run, status: Any, suffixes: set[str]) -> None:
    """`model.solutions.store_to`, and so `pyomo solve`, write only what is recorded here.

    They take the values from the model, so only the suffixes that are not zero need entries.
    """
    answer, solutions = run.answer, getattr(run.model, "solutions", None)
    if not isinstance(solutions, ModelSolutions):
        return
    solution = ModelSolution()
    solution.status = status
    if answer.objective is not None and answer.bound is not None:
        solution.gap = abs(answer.objective - answer.bound)
    for suffix in suffixes:
        entries = solution._entry["variable" if suffix == "rc" else "constraint"]
        for component, value in answer.suffix(suffix) or ():
            if value:
                first = {"Value": component.value} if suffix == "rc" else {}
                _, entry = entries.setdefault(id(component), (component, first))
                entry[suffix.capitalize()] = value
    solutions.clear(clear_symbol_maps=False)
    solutions.solutions.append(solution)
    solutions.index = 0


def _insert_solution(results: SolverResults, run: Run, status: Any, suffixes: set[str]) -> None:
    """Entries go by name, so they read well and still load after the results are pickled."""
    answer = run.answer
    assert answer.reading is not None and answer.solution.point is not None
    solution = Solution()
    solution._cuid = False
    solution.status = status
    if answer.objective is not None and answer.bound is not None:
        solution.gap = abs(answer.objective - answer.bound)
        solution.objective[answer.reading.objective.name] = {"Value": answer.objective}
    for variable, value in answer.values():
        solution.variable[variable.name] = {"Value": value}
    for suffix in sorted(suffixes):
        entries = solution.variable if suffix == "rc" else solution.constraint
        for component, value in answer.suffix(suffix) or ():
            if suffix != "rc" or component.name in entries:
                entries.setdefault(component.name, {})[suffix.capitalize()] = value
    results.solution.insert(solution)

    # A name cannot lead to a variable that belongs to another model.
    root = run.model.model()
    if any(owner.model() is not root for owner in _owners(answer.variables)):
        results._smap = SymbolMap()
        results._smap.addSymbols((each, each.name) for each in (*answer.variables, *answer.rows))


def _owners(variables: list[Any]) -> Any:
    return {id(owner): owner for owner in (each.parent_component() for each in variables)}.values()
