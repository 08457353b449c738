"""MAiNGO, a global solver."""

import pyomo.core as pyo

from runners.solvers.external import Answer, External, Request

_SHORTEST_TIME_LIMIT = 10  # MAiNGO takes none below it; the helper process is stopped instead


class Maingo(External):
    name = "maingo"
    package = "maingopy"
    is_global = True

    def solve(self, model: pyo.ConcreteModel, request: Request) -> Answer:
        import maingopy
        from pyomo.contrib.appsi.solvers.maingo import MAiNGO

        solver = MAiNGO()
        solver.config.load_solution = False
        solver.set_instance(model)
        for name, value in request.options.items():
            if isinstance(value, str):
                raise self.bad_value(name, value, "its options take numbers")
            if value < 0:  # MAiNGO would carry on with a value of its own
                raise self.bad_value(name, value, "none of its options is negative")
            if not maingopy.MAiNGO(solver._solver_model).set_option(name, value):
                raise self.unknown_option(name)
        solver.maingo_options = {
            "loggingDestination": int(request.verbose),
            "writeResultFile": 0,
            "epsilonR": request.gap,
            "epsilonA": request.absolute_gap,
            **({"maxTime": max(request.seconds, _SHORTEST_TIME_LIMIT)} if request.seconds else {}),
            **request.options,
        }
        results = solver.solve(model)
        # Pyomo calls any feasible point optimal, so ask MAiNGO itself.
        status, iterations = solver._mymaingo.get_status(), int(solver._mymaingo.get_iterations())
        if status == maingopy.GLOBALLY_OPTIMAL:
            solver.load_vars()
            return Answer("converged", status.name, iterations, results.best_objective_bound)
        return Answer("infeasible" if status == maingopy.INFEASIBLE else "limit", status.name)


SOLVER = Maingo()
