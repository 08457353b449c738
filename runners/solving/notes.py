"""What a reader should know about a plan, beside its figures."""

import math
from collections.abc import Iterator

from formulations.model.assumptions import assumptions_behind
from formulations.model.edits import limits_on_means
from formulations.notes import Note
from formulations.scenarios.products import LINE_TIME, NOT_STAGGERED
from formulations.scenarios.slips import likely_slips
from runners.certify.optimum import Optimum
from runners.display.blocks import figure
from runners.plans.plans import Plan, PlantPlan
from runners.results.result import Result
from runners.results.summary import skips_periods
from runners.solving.courses import binding_requirements, notes_on_course

_TAYLOR_TOLERANCE = 0.01
_BRIEF = 0.05  # a phase this short, in a plan that was given, may be an accident of rounding


def notes_on(plan: Plan, result: Result) -> Iterator[Note]:
    if plan.own:
        if plan.own.has_two_rates:
            yield from _empty_phases(plan.own, was_given=result.solver is None)
        TP, TR, TC = (plan.outputs[name] for name in ("TP", "TR", "TC"))
        if abs(TR - TC - TP) > 1e-9 * abs(TC):
            yield Note("edited_total", "TP was edited, so the ledger no longer adds up to it.")
    if plan.exactly:
        yield from _against_exact(plan)
    if plan.instance.margins or plan.instance.branches or result.decisions:
        yield from _binding_rules(plan, result)
        yield from dict.fromkeys(_jumps(plan))
    if result.solver:
        yield from _binding_assumptions(plan)
    for part in plan.parts:
        yield from notes_on_course(part)
    yield from (*_branches_taken(plan), *plan.doubts)
    for plant in plan.instance.plants.values():
        if plant.source:
            yield from likely_slips(plant.source)
        elif plant.scenario.random:
            model = plan.instance.template.model
            yield from limits_on_means(model, plant.block, plant.prefix, result.constraints)


def notes_on_line(line: Result) -> Iterator[Note]:
    """Warns if the line's time is used up only because all runs must fit into one period."""
    time = line.constraints.get(LINE_TIME)
    if time and time.slack <= 0 and skips_periods(line):
        yield Note(
            "not_staggered",
            f"The line has no time to spare. {NOT_STAGGERED} A schedule in which they do may "
            "fit better, and earn more.",
        )


def notes_on_product(plan: PlantPlan, result: Result) -> Iterator[Note]:
    if plan.has_two_rates:
        yield from _empty_phases(plan, was_given=result.solver is None)
    yield from likely_slips(plan.plant.scenario)


def notes_on_optimum(plan: Plan, optimum: Optimum) -> Iterator[Note]:
    if optimum.check.second_order == "flat":
        text = "The optimum lies on a flat ridge: other plans do just as well."
        yield Note("flat_ridge", text, is_urgent=False)
    if optimum.doubts:
        remedy = "Solve again within other bounds, and compare."
        if plan.reduced.statement.is_formulas:
            remedy = "A global solver (scip, gurobi or maingo) can prove it."
        reasons = " and ".join(optimum.doubts)
        yield Note("may_be_local", f"The optimum may be local, as {reasons}. {remedy}")


def _branches_taken(plan: Plan) -> list[Note]:
    """Those that the plan's own figures show are not urgent."""
    taken = (each for output, each in plan.instance.branches.items() if plan.outputs[output] > 0.5)
    notes = (Note("branch", f"{b.key}: {b.text}", not b.is_plain_to_see) for b in taken)
    return list(dict.fromkeys(notes))


def _empty_phases(plan: PlantPlan, was_given: bool) -> Iterator[Note]:
    figures, scenario = plan.figures, plan.plant.scenario
    t1, t2, setups = (
        figures["t1"],
        figures["t2"],
        {n: figures[f"parameters.{n}"] for n in ("G1", "G2")},
    )
    # A set-up term of the user's own may leave either cost out.
    pays_both = math.isclose(figures["costs.setup"] * figures["T"], sum(setups.values()))
    pays_both |= (
        "duration" in figures and scenario.setups == "always" and "setup" not in scenario.costs
    )
    may_save = scenario.setups != "if_used" and "shift" not in scenario.random

    def empty(text: str, setup: str) -> Note:
        if not (pays_both and setups[setup]):
            return Note("empty_phase", f"{text}.", is_urgent=False)
        remedy = ' If your plant would save it, say setups = "if_used".' * may_save
        text += f", yet the set-up cost {setup} is still paid.{remedy}"
        return Note("empty_phase", text, is_urgent=may_save)

    if t1 == 0:
        yield empty("The fast phase is empty (t1 = 0): the line runs at k2 only", "G1")
    if t1 == t2:
        yield empty("The slow phase is empty (t2 = t1): the line runs at k1 only", "G2")
    if was_given and scenario.setups == "if_used" and pays_both and t2:
        for phase, share, setup in (("fast", t1 / t2, "G1"), ("slow", 1 - t1 / t2, "G2")):
            if 0 < share < _BRIEF and setups[setup]:
                yield Note(
                    "brief_phase",
                    f"The {phase} phase is only {figure(100 * share, 2)} % of the run, yet pays "
                    f"all of {setup}. A plan at one rate may earn more.",
                )
    if t2 == figures["T"]:
        text = "The idle phase is empty (T = t2): stock runs out as the line stops."
        yield Note("empty_phase", text, is_urgent=False)


def _against_exact(plan: Plan) -> Iterator[Note]:
    cycle, profit = plan.exactly
    pairs = ((plan.outputs["TP"], profit), (plan.outputs["T"], cycle))
    if not math.isfinite(cycle + profit):
        yield Note("taylor_is_off", "These switch times have no value under the exact dynamics.")
    elif any(abs(a - b) > _TAYLOR_TOLERANCE * min(abs(a), abs(b)) for a, b in pairs):
        yield Note(
            "taylor_is_off",
            f"The taylor approximation is off by more than 1 %: under exact, these switch times "
            f"give TP = {figure(profit)} and T = {figure(cycle)}.",
        )


def _binding_rules(plan: Plan, result: Result) -> Iterator[Note]:
    binding = plan.binding()
    for name, margin in plan.instance.margins.items():
        if name in binding and name in result.constraints:
            text = (
                f"The strict limit {name} binds: the plan keeps a margin of {margin:.3g} from it."
            )
            yield Note("strict_margin", text)
    for prefix, plant in plan.instance.plants.items():
        for rule in plant.scenario.rules if plant.scenario.decisions else ():
            if f"{prefix}valid_input[{rule.name}]" in binding:
                whose = f" of {prefix[:-1]}" if prefix else ""
                yield Note("rule_binds", f"A decision{whose} is held back by the rule {rule.text}.")


def _binding_assumptions(plan: Plan) -> Iterator[Note]:
    """Names each of the model's own assumptions that the best plan just meets."""
    binding = None
    for part in plan.parts:
        if not part.plant.longhand:  # the paper's only rules are those on the order of phases
            continue
        binding = binding or plan.binding()
        whose = f" of {part.plant.prefix[:-1]}" if part.plant.prefix else ""
        assumptions = assumptions_behind(part.plant.block, part.plant.prefix, binding)
        for assumption in (*assumptions, *binding_requirements(part)):
            yield Note(
                "rule_binds",
                f"The plan{whose} is held back by the built-in rule that {assumption}. A plan "
                "that breaks this rule might earn more, but the model does not cover it.",
            )


def _jumps(plan: Plan) -> Iterator[Note]:
    binding, margins = plan.binding(), plan.instance.margins
    for output, branch in plan.instance.branches.items():
        is_at_a_jump = branch.jumps and plan.outputs[output] > 0.5
        for rule in (rule for rule in branch.rules if is_at_a_jump and rule in binding):
            if rule in margins:
                yield Note(
                    "at_a_jump",
                    f"The plan stops just short of a jump in {branch.key}: {branch.text} is a "
                    f"strict limit that binds, so it keeps a margin of {margins[rule]:.3g} from "
                    "it.",
                )
            elif not branch.is_plain_to_see:  # an empty phase has a note of its own
                yield Note(
                    "at_a_jump",
                    f"The plan sits on a jump in {branch.key}: {branch.text} only just holds, so "
                    "do not round the plan across it.",
                )
