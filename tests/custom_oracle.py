"""A custom model as a researcher would script it, with SciPy alone and none of the product's code.

Expressions are run by Python's `eval`. `solve_ivp` follows phases, `fsolve` unknown starts,
and `differential_evolution` searches the box.
"""

import ast
import math
import re
from time import perf_counter
from types import SimpleNamespace

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import differential_evolution, fsolve

_FUNCTIONS = {name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos", "pi")}
_FUNCTIONS["power"] = lambda base, exponent: abs(base) ** exponent  # a step may overshoot 0
_NO_PLAN = 1e300


class NoPlan(Exception):
    pass


class _Names(dict):
    """Works out a defined name when it is first asked for."""

    def __init__(self, definitions, values, outer=None):
        super().__init__(values)
        self.definitions, self.outer = definitions, outer

    def __missing__(self, name):
        if name not in self.definitions:
            return (_FUNCTIONS if self.outer is None else self.outer)[name]
        self[name] = eval(self.definitions[name], {}, self)
        return self[name]


class Script(ast.NodeTransformer):
    def __init__(self, keys, tolerance=1e-11, longest=None):
        """No phase lasts for `longest`, and no event hides within a 100th of that."""
        self.keys, self.tolerance, self.longest = keys, tolerance, longest
        self.integrals = []
        tables = ("constants", "quantities", "costs", "revenues")
        self.definitions = {n: self.code(e) for t in tables for n, e in keys.get(t, {}).items()}
        self.flows = {name: self.code(entry) for name, entry in keys.get("flows", {}).items()}
        self.starts = {name: self.code(entry) for name, entry in keys.get("stocks", {}).items()}
        self.unknowns = [name for name in self.starts if "==" in str(keys["stocks"][name])]
        self.phases = {
            name: SimpleNamespace(
                until=self.code(phase["until"]),
                slopes={stock: self.code(own) for stock, own in phase.get("slopes", {}).items()},
                jumps={stock: self.code(own) for stock, own in phase.get("jumps", {}).items()},
            )
            for name, phase in keys.get("phases", {}).items()
        }
        self.per = self.code(keys.get("per", "T"))
        self.limits = {name: self.code(own) for name, own in keys.get("constraints", {}).items()}

    def code(self, entry):
        """A comparison gives its left side less its right one, which must not be above 0."""
        text = re.sub(r"\bif\(", "choose(", str(entry)).replace("^", "**")
        tree = self.visit(ast.parse(text, mode="eval")).body
        if isinstance(tree, ast.Compare):
            sides = [tree.left, tree.comparators[0]]
            left, right = sides[::-1] if isinstance(tree.ops[0], ast.GtE) else sides
            tree = ast.BinOp(left, ast.Sub(), right)
        return compile(ast.fix_missing_locations(ast.Expression(tree)), text, "eval")

    def visit_BinOp(self, node):
        self.generic_visit(node)
        if not isinstance(node.op, ast.Pow):
            return node
        is_whole = isinstance(node.right, ast.Constant) and node.right.value % 1 == 0
        power = ast.Call(ast.Name("power", ast.Load()), [node.left, node.right], [])
        return node if is_whole else power

    def visit_Call(self, node):
        self.generic_visit(node)
        if node.func.id == "choose":
            return ast.IfExp(*node.args)
        if node.func.id != "integral":
            return node
        integrand, *span = (ast.unparse(ast.fix_missing_locations(arg)) for arg in node.args)
        if len(span) == 2:
            upper = "" if span[1] == "T" else f" < {span[1]}"
            integrand = f"({integrand}) if {span[0]} <= t{upper} else 0"
        self.integrals.append((compile(integrand, "", "eval"), span[0] if len(span) == 1 else None))
        return ast.Name(f"integral_{len(self.integrals) - 1}", ast.Load())

    def figures(self, decisions):
        """Returns the names of a plan, with its TP, TR and TC."""
        starts = []
        if self.unknowns:

            def misses(values):
                names = self._run(decisions, values, with_integrals=False)
                return [eval(self.starts[stock], {}, names) for stock in self.unknowns]

            first = np.ones(len(self.unknowns))
            starts = fsolve(
                misses, first, xtol=10 * self.tolerance, epsfcn=1e-4, factor=1e9, full_output=True
            )[0]
        names = self._run(decisions, starts, with_integrals=True)
        per = eval(self.per, {}, names)
        if not per > 0:
            raise NoPlan
        for total, table in (("TR", "revenues"), ("TC", "costs")):
            names[total] = sum(names[name] for name in self.keys.get(table, {})) / per
        names["TP"] = names["TR"] - names["TC"]
        return names

    def _run(self, decisions, unknown_starts, with_integrals):
        names = _Names(self.definitions, decisions)
        state = dict(zip(self.unknowns, unknown_starts, strict=True))
        state = {
            s: state[s] if s in state else eval(own, {}, names) for s, own in self.starts.items()
        }
        names["start"], time = SimpleNamespace(**state), 0.0
        totals = [0.0] * len(self.integrals)
        for name, phase in self.phases.items():
            before = _Names(self.flows, {"t": time, **state}, names)
            state |= {stock: eval(jump, {}, before) for stock, jump in phase.jumps.items()}
            own = [at for at, (_, only) in enumerate(self.integrals) if only in (None, name)]
            own = own if with_integrals else []
            time, ends = self._follow(
                phase, time, state, [self.integrals[at][0] for at in own], names
            )
            for at, part in zip(own, ends[len(state) :], strict=True):
                totals[at] += part
            state = dict(zip(state, ends, strict=False))
            names[name] = SimpleNamespace(t=time, **state)
        names.setdefault("T", time)
        names.update({f"integral_{at}": total for at, total in enumerate(totals)})
        return names

    def _follow(self, phase, time, state, integrands, names):
        def now(t, values):
            return _Names(self.flows, {"t": t, **dict(zip(state, values, strict=False))}, names)

        def rates(t, values):
            here = now(t, values.tolist())
            slopes = [eval(phase.slopes[s], {}, here) if s in phase.slopes else 0.0 for s in state]
            return slopes + [eval(integrand, {}, here) for integrand in integrands]

        def until(t, values):
            return eval(phase.until, {}, now(t, values))

        until.terminal = True
        first = [*state.values(), *[0.0] * len(integrands)]
        if abs(until(time, first)) < 1e-9 * max(time, 1e-3 * self.longest):
            return time, first
        # An integrand that leaps from 0 needs a floor under its error, which depends on the units.
        for floor in (1e-2, 1e1, 1e4, 1e7):
            run = solve_ivp(
                rates, (time, time + self.longest), first, method="DOP853", events=until,
                rtol=self.tolerance, atol=self.tolerance * floor, max_step=self.longest / 100,
            )  # fmt: skip
            if run.status >= 0:
                break
        if run.status != 1:
            raise NoPlan
        return run.t_events[0][0], run.y_events[0][0].tolist()

    def loss(self, values):
        """A plan that breaks a limit is worse than any that does not."""
        try:
            names = self.figures(dict(zip(self.keys["decisions"], values.tolist(), strict=True)))
            excess = sum(max(0.0, eval(limit, {}, names)) for limit in self.limits.values())
        except (NoPlan, ArithmeticError, ValueError):
            return _NO_PLAN
        return 1e30 * (1 + excess) if excess > 0 else -names["TP"]

    def search(self, accuracy=1e-7, seed=0, seconds=20):
        """Returns the best TP that is found, and the decisions for it. It stops when time is up."""
        end = perf_counter() + seconds
        ranges = self.keys["decisions"]
        with np.errstate(all="ignore"):
            best = differential_evolution(
                self.loss,
                [(own["min"], own["max"]) for own in ranges.values()],
                integrality=[own.get("integer", False) for own in ranges.values()],
                tol=accuracy, rng=seed, polish=False, maxiter=200,
                callback=lambda intermediate_result: perf_counter() > end,
            )  # fmt: skip
        return -best.fun, dict(zip(ranges, best.x.tolist(), strict=True))
