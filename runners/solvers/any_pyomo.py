"""`pyomo:NAME`: any other solver that Pyomo reaches. It counts as a local solver."""

import os
import re
import sysconfig
from contextlib import chdir
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from tempfile import TemporaryDirectory
from typing import Any

import pyomo.environ as pyo

from formulations.errors import InputError
from runners.solvers.base import Status
from runners.solvers.external import Answer, External, Request

_STATUSES: dict[str, Status] = {
    **dict.fromkeys(("optimal", "locallyOptimal", "globallyOptimal", "feasible"), "converged"),
    **dict.fromkeys(("maxTimeLimit", "maxIterations", "maxEvaluations"), "limit"),
    "infeasible": "infeasible",
}


class AnyPyomo(External):
    def __init__(self, pyomo_name: str) -> None:
        self.name = f"pyomo:{pyomo_name}"
        self.pyomo_name = pyomo_name
        # A plug-in that the caller imported must be imported in the helper process too.
        registered = pyomo_name in pyo.SolverFactory
        self.plugin = pyo.SolverFactory.get_class(pyomo_name).__module__ if registered else "pyomo"

    def solve(self, model: pyo.ConcreteModel, request: Request) -> Answer:
        solver = _find(self.pyomo_name, self.plugin)
        options = {name: _anchored(value) for name, value in request.options.items()}
        # In an empty folder, as a stray ipopt.opt must not change answers.
        with TemporaryDirectory() as folder, chdir(folder):
            results = solver.solve(
                model, options=options, tee=request.verbose, load_solutions=False
            )
        condition = str(results.solver.termination_condition)
        status = _STATUSES.get(condition, "error")
        if status == "converged":
            model.solutions.load_from(results)
        return Answer(status, condition)


def _anchored(value: Any) -> Any:
    """An option that names a file keeps meaning the one in the working folder."""
    is_a_file = isinstance(value, str) and (os.path.isfile(value) or re.search(r"\.[a-z]+$", value))
    return os.path.abspath(value) if is_a_file else value


@cache
def _find(name: str, plugin: str) -> Any:
    import_module(plugin)
    if name not in pyo.SolverFactory and name.isidentifier() and find_spec(f"pyomo_{name}"):
        import_module(f"pyomo_{name}")  # the usual name for a plug-in that registers a solver
    scripts = sysconfig.get_path("scripts")  # where pip puts executables, activated or not
    if scripts not in os.environ.get("PATH", "").split(os.pathsep):
        os.environ["PATH"] = os.environ.get("PATH", "") + os.pathsep + scripts
    solver = pyo.SolverFactory(name)
    if not solver.available(exception_flag=False):
        raise InputError(
            f"Pyomo cannot find the solver '{name}'; install it, for example with "
            f"'conda install -c conda-forge {name}', and put its executable on PATH"
        )
    return solver
