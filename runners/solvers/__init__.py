"""One small adapter for each solver, behind the interface in `base`."""

from functools import cache
from importlib import import_module

from formulations.errors import InputError, suggest
from runners.solvers.base import Solver

# The module of each adapter, which holds it under the name SOLVER.
SOLVERS = {
    name: f"runners.solvers.{name}" for name in ("ipopt", "slsqp", "maingo", "scip", "gurobi")
}
_ANY_PYOMO = "pyomo:"


@cache
def find_solver(name: str) -> Solver:
    if name.lower().startswith(_ANY_PYOMO) and (pyomo_name := name[len(_ANY_PYOMO) :].strip()):
        from runners.solvers.any_pyomo import AnyPyomo

        return AnyPyomo(pyomo_name)
    if name.lower() not in SOLVERS:
        others = (
            f"choose from {', '.join(SOLVERS)}, or write pyomo:{name} to reach it through Pyomo"
        )
        raise InputError(f"unknown solver '{name}'; {suggest(name, SOLVERS, others)}")
    return import_module(SOLVERS[name.lower()]).SOLVER
