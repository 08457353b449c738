"""Fills a Result from a plan."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from formulations.model.line import LineRecord
from formulations.notes import Note
from runners.certify.optimum import Optimum
from runners.nlp.ranges import FARTHEST
from runners.plans.plans import Plan, PlantPlan
from runners.proofs.branching import SLIVER
from runners.proofs.claims import REACH
from runners.results.fields import PLAN_FIELDS, QUANTITY_FIELDS, Limit
from runners.results.goals import own_objective
from runners.results.result import Result
from runners.simulation.sampling import spread_of
from runners.simulation.traces import highest_stock
from runners.solving.blanks import blank_result
from runners.solving.notes import notes_on, notes_on_line, notes_on_optimum, notes_on_product

_TABLES = ("revenues", "costs", "decisions")


def describe_briefly(result: Result, plan: Plan) -> None:
    """Gives only the profit and the limits, which spares a sample of many cycles under chance."""
    result.TP, result.constraints = plan.outputs["TP"], _limits(plan, {})


def describe(result: Result, plan: Plan, prices: Mapping[str, float | None]) -> None:
    statement = plan.reduced.statement
    result._plan, result.objective = plan, plan.objective
    result.constraints = _limits(plan, prices)
    # The plan of a block has no fields of its own, unless it is a product.
    blocks = () if plan.instance.line else tuple(filter(None, plan.instance.plants))
    if plan.own:
        _describe_plant(result, plan.own)
    elif plan.instance.line:
        _describe_line(result, plan, plan.instance.line)
    elif statement.objective_name == "TP":
        result.TP = plan.objective
    for (name, _, role), value in zip(statement.variables, plan.variables, strict=True):
        if role == "added" or (role == "planned" and name.startswith(blocks)):
            result.decisions[name] = value
    if plan.exactly and math.isfinite(sum(plan.exactly)):
        result.TP_exact = plan.exactly[1]
    result._add_notes(notes_on(plan, result))
    if result.products:
        _hand_over(result)
        result._add_notes(notes_on_line(result))


def _describe_plant(result: Result, plan: PlantPlan) -> None:
    figures, cycle = plan.figures, plan.plant.cycle
    for name in PLAN_FIELDS:
        setattr(result, name, figures[name])
    for section, name, key in _sections(tuple(figures)):
        getattr(result, section)[name] = figures[key]
    spread = spread_of(plan).quantities() if plan.plant.scenario.random else {"peak": _peak(plan)}
    result.quantities = {name: figures.get(name) for name in (*QUANTITY_FIELDS, *cycle.reported)}
    result.quantities |= {
        n: figures[n] if math.isfinite(figures[n]) else None for n in cycle.totals
    }
    result.quantities |= spread
    for name in plan.plant.scenario.quantities:
        value = figures[f"quantities.{name}"]
        result.quantities[name] = value if math.isfinite(value) else None


def _describe_line(result: Result, plan: Plan, line: LineRecord) -> None:
    result.TP, result.TR, result.TC, result.T = map(plan.outputs.get, ("TP", "TR", "TC", "period"))
    result.quantities = {"load": plan.outputs["load"]}
    parts = {id(part.plant.block): part for part in plan.parts}
    for name in line.scenario.products:
        if part := parts.get(id(line.blocks[name])):
            own = result.products[name] = blank_result(part.plant.scenario, result.solver)
            own.status = "optimal" if result.solver else "evaluated"
            own._plan, own._part = plan, part
            _describe_plant(own, part)
            own._add_notes(notes_on_product(part, own))
    for section in ("revenues", "costs"):
        totals = getattr(result, section)
        for name, amount in (
            item for own in result.products.values() for item in getattr(own, section).items()
        ):
            totals[name] = totals.get(name, 0.0) + amount


def _hand_over(line: Result) -> None:
    """Each product gets its own limits, and its own branches."""
    for own in line.products.values():
        assert own._part
        prefix = own._part.plant.prefix
        for name in [name for name in line.constraints if name.startswith(prefix)]:
            own.constraints[name.removeprefix(prefix)] = line.constraints.pop(name)
        branches = (n for n in line._notes if n.code == "branch" and n.text.startswith(prefix))
        own._add_notes(note._replace(text=note.text.removeprefix(prefix)) for note in branches)
        slips = (note for note in own._notes if note.code not in ("branch", "empty_phase"))
        line._add_notes([note._replace(text=f"{own.name}: {note.text}") for note in slips])


def describe_optimum(result: Result, plan: Plan, optimum: Optimum) -> None:
    statement = plan.reduced.statement
    result.status, result.check, result.iterations = "optimal", optimum.check, optimum.iterations
    result._add_notes(notes_on_optimum(plan, optimum))
    name = statement.objective_name
    is_profit = bool(plan.own or plan.instance.line) and not own_objective(result)
    result.message = "" if is_profit else f"The objective {name} is {plan.objective:.10g}."
    if optimum.bound is not None:
        result.bound = max(optimum.bound, plan.objective) if is_profit else None
        bound = f"most {optimum.bound:.8g}" if statement.maximize else f"least {-optimum.bound:.8g}"
        claim = f"Proven: {name} is at {bound}"
        if is_profit and not optimum.box:  # without figures, it serves every result on a screen
            claim = "Proven best, to 1e-6 of TR + TC,"
        text = f"{claim} over {optimum.box or _proven_range(plan, optimum)}."
        text += _unproven_gaps(plan, optimum)
        result._add_notes([Note("proof", text)])
    elif optimum.why_unproven:
        text = f"The optimum is searched and not proven, as {optimum.why_unproven}."
        result._add_notes([Note("proof", text)])


def _proven_range(plan: Plan, optimum: Optimum) -> str:
    lead, shortest, parts = plan.instance.lead, SLIVER if optimum.lacks_a_sliver else 0, []
    if lead:
        is_ordered = lead.scenario.random or not lead.cycle.has_two_rates
        what, own = ("orders", "times its own") if is_ordered else ("phases", "cycles")
        parts.append(f"{what} of {shortest:g} to {REACH:,} {own}")
    if plan.reduced.added or plan.instance.reduced.statement.users_integers or not lead:
        ends = abs(np.hstack([plan.problem.range("lower"), plan.problem.range("upper")]))
        open_end = f", up to {FARTHEST:g}" * bool((ends >= FARTHEST).any())
        parts.append(f"the whole range of each decision{open_end}")
    return " and ".join(parts)


def _unproven_gaps(plan: Plan, optimum: Optimum) -> str:
    """Returns a sentence on the plans that lie too close to a strict limit or a jump."""
    margins = optimum.margins or plan.instance.margins
    places = {name: f"the limit {name}" for name in plan.instance.least_margins}
    for branch in plan.instance.branches.values():
        for rule in places.keys() & branch.rules:
            places[rule] = f"a jump in {branch.key}"
    widest: dict[str, float] = {}
    for name, place in places.items():
        widest[place] = max(margins[name], widest.get(place, 0.0))
    gaps = [f"within {margin:.3g} of {place}" for place, margin in widest.items()]
    return f" That leaves out plans {', or '.join(gaps)}." if gaps else ""


@lru_cache(maxsize=64)
def _sections(keys: tuple[str, ...]) -> list[tuple[str, str, str]]:
    """The outputs that go into a table of the result: its name, the entry's, and the output's."""
    parts = [(key.partition("."), key) for key in keys]
    return [(table, name, key) for (table, _, name), key in parts if table in _TABLES]


def _peak(plan: PlantPlan) -> float:
    figures, cycle = plan.figures, plan.plant.cycle
    if all(top in figures for top in cycle.tops):
        return max(figures[top] for top in cycle.tops)
    if plan.obeys_dynamics:
        return highest_stock(plan)
    return max(figures[phase.stock] for phase in cycle.supplying)


def _limits(plan: Plan, prices: Mapping[str, float | None]) -> dict[str, Limit]:
    reduced = plan.reduced
    slacks: dict[str, float] = {}
    for number, row in enumerate(reduced.statement.rows if reduced.statement.limits else ()):
        if row.is_limit:
            slack = -abs(plan.slacks[number]) if row.equality else plan.slacks[number]
            slack = 0.0 if plan.active[number] or number in reduced.defines else slack
            slacks[row.name] = min(slack, slacks.get(row.name, slack))
    return {name: Limit(slack, slack == 0, prices.get(name)) for name, slack in slacks.items()}
