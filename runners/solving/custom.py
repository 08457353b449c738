"""Fills a Result from the solution of a custom model, of several parties or of a horizon."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from pyomo.core import Block

from formulations import Scenario
from formulations.core.simulation import Course
from formulations.core.transcription import transcripts_in
from formulations.model.horizon import FILLED
from formulations.notes import Note
from formulations.scenarios.horizon import cycle_of
from formulations.scenarios.longhand import BUILT_IN, STOCK
from formulations.scenarios.parties import JOINT, NASH, parties_of
from formulations.scenarios.slips import likely_slips
from runners.custom.solutions import Solution, given_solution
from runners.display.blocks import figure
from runners.nlp.tape import reachable
from runners.parts.games import Played
from runners.parts.given import given_cycles, given_parties
from runners.parts.joint import transfers_in
from runners.parts.uncertain import given_under_uncertainty
from runners.plans.instances import Subject, Variation, model_of, scenario_of
from runners.results.fields import Limit
from runners.results.goals import own_objective
from runners.results.result import Result
from runners.simulation.traces import traces_in
from runners.solving.blanks import blank_result
from runners.solving.spread import describe_spread
from runners.solving.suffixes import leave_in_model

_ON_A_JUMP = 1e-6  # relative
_POINTS = 1001  # in each segment, among which a plant's highest stock is sought


def custom_subject(subject: Subject) -> Scenario | Block | None:
    """Returns the scenario, or the model with its present numbers, unless it is one plant's or a
    line's."""
    if isinstance(subject, Scenario):
        return subject if subject.is_custom or subject.has_parts else None
    if not transcripts_in(model := model_of(subject)):
        return None
    if isinstance(subject, Variation):
        subject.template.take(subject.numbers)
    return model


def costed(subject: Any, at: Mapping[str, Any]) -> Solution:
    """Returns the plan with these decisions. Raises NoPlan if it cannot be run."""
    scenario = scenario_of(subject)
    if scenario and scenario.has_parts:
        return (given_parties if scenario.parties else given_cycles)(subject, at)
    if scenario and scenario.is_uncertain:
        return given_under_uncertainty(subject, at)
    return given_solution(subject, at)


def describe_solution(result: Result, solution: Solution) -> None:
    outputs, statement = solution.outputs, solution.statement
    result._solution, result.objective = solution, solution.objective
    _fill(result, outputs)
    if result.TP is None and statement.objective_name == "TP":
        result.TP = solution.objective
    variables = zip(statement.variables, solution.variables.tolist(), strict=False)
    chosen = (each for each in variables if each[0].role not in ("simulated", "internal"))
    result.decisions = {variable.name: value for variable, value in chosen}
    result.constraints = _limits_of(solution)
    if result._scenario and result._scenario.has_parts:
        _describe_parts(result, result._scenario, solution)
        return
    courses = solution.plan.courses if solution.plan.counts else []
    notes = Counter(note for course in courses for note in _on_branches(course))
    if result._scenario and result._scenario.is_uncertain:
        describe_spread(result, result._scenario, solution)
        notes = Counter(note for note, count in notes.items() if count == len(courses))
    result._add_notes(notes)
    result._add_notes([*_on_edits(solution), *_on_the_model(result, outputs)])


def describe_best(result: Result, solution: Solution, subject: Subject) -> None:
    describe_solution(result, solution)
    result.status, result.check, result.iterations = "optimal", solution.check, solution.iterations
    statement = solution.statement
    is_profit = "TR" in solution.outputs and not own_objective(result)
    if not is_profit:
        result.message = f"The objective {statement.objective_name} is {solution.objective:.10g}."
    elif solution.proof.bound is not None:
        result.bound = max(solution.proof.bound, solution.objective)
    transfers = transfers_in(solution) if result.parties and is_profit else []
    result._add_notes(_on_range_ends(solution, apart_from=transfers))
    result._add_notes(_on_transfers(transfers) if transfers else _on_flatness(solution))
    result._add_notes([*_on_doubts(solution.doubts), *_on_the_proof(solution, is_profit)])
    result._add_notes(_on_the_count(result))
    if result._scenario and result.game != result._scenario.game:
        text = f"A model is the joint one, so the game {result._scenario.game} was not played."
        result._add_notes([Note("joint_model", f"{text} To play it, solve the Scenario.")])
    if isinstance(subject, Block):
        assert solution.program
        assert solution.leaves
        numbers = solution.sampler.modeller.problem.numbers[0].tolist()
        for at in (at for motion in statement.motions for at in motion.margins):
            solution.leaves.parameters[at].set_value(numbers[at])
        leaves = solution.program.put_into_model(solution.leaves)
        whole = solution.program.statement
        variables = solution.variables.tolist()
        result._add_notes(leave_in_model(subject, whole, leaves, variables, lambda: solution.duals))


def describe_game(result: Result, played: Played) -> None:
    """Each party's limits get their prices from its own problem, and the check is the worst."""
    prices = {name: price for own in played.own.values() for name, price in own.prices.items()}
    binding = {n: 0.0 for own in played.own.values() for n, gap in own.slacks.items() if gap == 0}
    slacks = {name: binding.get(name, slack) for name, slack in played.whole.slacks.items()}
    describe_solution(result, replace(played.whole, prices=prices, slacks=slacks))
    for name, own in played.own.items():
        result.parties[name].check, result.parties[name].iterations = own.check, own.iterations
    checks = [own.check for own in played.own.values() if own.check]
    shapes = {check.second_order for check in checks}
    result.status, result.iterations = "optimal", sum(o.iterations for o in played.own.values())
    result.check = replace(
        checks[0],
        residual=max(check.residual for check in checks),
        first_order=max(check.first_order for check in checks),
        second_order=next(each for each in ("kink", "flat", "maximum", "corner") if each in shapes),
        integration=max(filter(None, (check.integration for check in checks)), default=None),
    )
    who = "No party" if result.game == NASH else f"With {result.game} leading, no other party"
    text = f"{who} gains by changing its own plan alone, as a search of each one's plans confirms."
    result._add_notes([Note("proof", text), *_on_range_ends(played.whole)])
    result._add_notes(_on_doubts(played.doubts))
    for name in (name for name, own in played.own.items() if [*_on_flatness(own)]):
        text = f"Other plans of {name} do just as well for it, and may change what the others earn."
        result._add_notes([Note("flat_ridge", text)])
    if played.other_totals:
        totals = ", ".join(map(figure, played.other_totals))
        text = f"The equilibrium is not unique. Other starts led to a total TP of {totals}."
        result._add_notes([Note("several_equilibria", text)])


def _fill(result: Result, outputs: Mapping[str, float]) -> None:
    for name, value in outputs.items():
        table, _, entry = name.partition(".")
        if name in ("TP", "TR", "TC", "T") or table == "plan":
            setattr(result, entry or name, value)
        elif table in ("revenues", "costs"):
            getattr(result, table)[entry] = value / outputs["per"]
        elif table == "decisions":
            result.decisions[entry] = value
        elif table == "quantities":
            result.quantities[entry] = value if math.isfinite(value) else None


def _limits_of(solution: Solution) -> dict[str, Limit]:
    return {
        name: Limit(slack, slack == 0, solution.prices.get(name))
        for name, slack in solution.slacks.items()
    }


def _describe_parts(result: Result, scenario: Scenario, solution: Solution) -> None:
    """Each party or cycle gets its own figures and limits, and the whole gets their sums."""
    transcripts, outputs = solution.sampler.modeller.reader.transcripts, solution.outputs
    scenarios = list(parties_of(scenario).values()) if scenario.parties else [cycle_of(scenario)]
    own_names = {name: own for own in scenarios for name in [f"{own.name}."] if scenario.parties}
    for transcript, course in zip(transcripts, solution.plan.courses, strict=True):
        label = str(transcript.label)
        part = blank_result(own_names.get(label, scenarios[0]), result.solver)
        part.name, part.game = label.rstrip(".").replace("cycles.", "cycle "), result.game
        part.status, part._course = "optimal", course
        _fill(part, own := _taken_from(outputs, label))
        part.constraints = _taken_from(result.constraints, label)
        _describe_part(part, own)
        if scenario.parties:
            result.parties[label.rstrip(".")] = part
        else:
            result.cycles.append(part)
        share = 1.0 if scenario.parties else own["per"] / outputs["length"]
        for section in ("revenues", "costs"):
            totals = getattr(result, section)
            for name, amount in getattr(part, section).items():
                totals[name] = totals.get(name, 0.0) + share * amount

    labels = tuple(str(transcript.label) for transcript in transcripts)
    for table in (result.decisions, result.constraints):
        for name in [name for name in table if name.startswith(labels)]:
            del table[name]
    if result.cycles:
        result.quantities = {
            "cycles": len(result.cycles),
            "total": outputs["TP"] * outputs["length"],
        }
        if result.constraints[FILLED].slack >= 0:
            del result.constraints[FILLED]
    result._add_notes([*_on_edits(solution), *_of_the_parts(result)])


def _taken_from(table: Mapping[str, Any], label: str) -> dict[str, Any]:
    return {name.removeprefix(label): own for name, own in table.items() if name.startswith(label)}


def _describe_part(part: Result, outputs: Mapping[str, float]) -> None:
    assert part._course
    assert part._scenario
    part.objective = part.TP
    part._add_notes([*_on_branches(part._course), *_on_the_model(part, outputs)])
    if part._scenario.is_custom:
        return
    traces = traces_in(part._course, part._course.simulation.cycle.curves, _POINTS)
    tops = (float(trace.curves[STOCK].max()) for trace in traces)
    part.quantities["peak"] = max(part.I1 or 0.0, part.I2 or 0.0, *tops)
    part._add_notes(likely_slips(part._scenario))
    for name in [name for name in part.constraints if name.startswith(BUILT_IN)]:
        if (limit := part.constraints[name]).slack >= 0:
            del part.constraints[name]
        if limit.binding and limit.shadow_price:
            part._add_notes([Note("held_back", f"The plan is held back by {name}.")])


def _of_the_parts(result: Result) -> Iterator[Note]:
    """Yields each note of a part once, with the names of those that have it."""
    owners: dict[Note, list[str]] = {}
    for part in result._parts.values():
        for note in part._notes:
            owners.setdefault(note, []).append(part.name)
    for note, names in owners.items():
        whom = ", ".join(names).replace(", cycle ", ", ")
        is_of_all = 1 < len(names) == len(result._parts)
        yield note if is_of_all else note._replace(text=f"{whom}: {note.text}")


def _on_branches(course: Course) -> Iterator[Note]:
    cycle, figures = course.simulation.cycle, course.figures
    for test, is_a_jump in zip(cycle.branches, cycle.is_a_jump, strict=True):
        low, high = map(figures.value_of, test.args)
        if test not in cycle.wordings or not math.isfinite(high - low):
            continue
        wording = cycle.wordings[test]
        key, text = wording.key, wording.text(holds=figures.value_of(test) == 1)
        yield Note("branch", f"{key}: {text}")
        is_whole = all(cycle.decisions[n].is_whole for n in test.names & cycle.decisions.keys())
        is_whole &= test.names <= cycle.given | cycle.decisions.keys()
        size = max(figures.size_of(test), 1e-300)
        if is_a_jump and not is_whole and abs(high - low) <= _ON_A_JUMP * size:
            yield Note(
                "at_a_jump",
                f"The plan sits on a jump in {key}: {text} only just holds, so do not round "
                "the plan across it.",
            )


def _on_edits(solution: Solution) -> Iterator[Note]:
    if solution.has_edited_dynamics:
        text = "The dynamics were edited in Python, so no simulation has confirmed this plan."
        yield Note("edited_dynamics", text)


def _on_the_model(result: Result, outputs: Mapping[str, float]) -> Iterator[Note]:
    scenario = result._scenario
    size = sum(map(abs, (*result.costs.values(), *result.revenues.values())))
    for name, amount in result.costs.items():
        if amount < -1e-6 * size:
            yield Note(
                "negative_amount",
                f"The cost {name} is negative. If it is an income, move it to [revenues]. If not, "
                "check its sign, and whether a stock falls below 0.",
            )
    divides_by_T = scenario and scenario.is_custom and scenario.per is None and "T" in outputs
    if divides_by_T and not math.isclose(outputs["T"], outputs["per"], rel_tol=1e-6):
        yield Note(
            "own_T",
            f"The profit is divided by your own T, which is {figure(outputs['per'])}, but the "
            f"last phase ends at {figure(outputs['T'])}. If that is not meant, rename T or "
            "set per.",
        )


def _on_range_ends(solution: Solution, apart_from: list[str] | None = None) -> Iterator[Note]:
    values = solution.sampler.choices_of(solution.variables).tolist()
    texts = []
    for (name, (lower, upper)), value in zip(solution.ranges.items(), values, strict=True):
        if (
            value != 0
            and lower < upper
            and value in (lower, upper)
            and name not in (apart_from or ())
        ):
            end, name = "lower" if value == lower else "upper", re.sub(r"^cycles\.\d+\.", "", name)
            texts.append(
                f"The decision {name} lies on the {end} end of its range, {figure(value)}. If that "
                "end is no real limit, widen the range and solve again."
            )
    yield from (Note("at_range_end", text) for text in dict.fromkeys(texts))


def _on_the_count(result: Result) -> Iterator[Note]:
    if result._scenario and result._scenario.horizon:
        counts, count = result._scenario.horizon.cycles, len(result.cycles)
        if counts.min < counts.max and count > 1 and count in (counts.min, counts.max):
            end = "least" if count == counts.min else "most"
            yield Note(
                "at_range_end",
                f"The plan has {count} cycles, the {end} that horizon.cycles allows. If that is no "
                "real limit, widen the range and solve again.",
            )


def _on_transfers(names: list[str]) -> Iterator[Note]:
    verb = "moves" if len(names) == 1 else "move"
    yield Note(
        "arbitrary_split",
        f"In the {JOINT} plan, {', '.join(names)} only {verb} money between the parties. So the "
        "split of the profit is arbitrary, and only the total counts.",
    )


def _on_flatness(solution: Solution) -> Iterator[Note]:
    if solution.check and solution.check.second_order == "flat":
        text = "The optimum lies on a flat ridge: other plans do just as well."
        yield Note("flat_ridge", text, is_urgent=False)


def _on_doubts(doubts: list[str]) -> Iterator[Note]:
    if doubts:
        remedy = "Solve again within other ranges, and compare."
        yield Note("may_be_local", f"The optimum may be local, as {' and '.join(doubts)}. {remedy}")


def _on_the_proof(solution: Solution, is_profit: bool) -> Iterator[Note]:
    proof, statement = solution.proof, solution.statement
    if proof.bound is None:
        if proof.why_not:
            yield Note("proof", f"The optimum is searched and not proven, as {proof.why_not}.")
        return
    claim = "Proven best, to 1e-6 of TR + TC,"
    if proof.solver or not is_profit:
        bound = f"most {proof.bound:.8g}" if statement.maximize else f"least {-proof.bound:.8g}"
        claim = f"Proven: {statement.objective_name} is at {bound}"
    assert solution.program
    whole, numbers = solution.program.statement, solution.sampler.modeller.problem.numbers[0]
    in_rows = reachable(whole.nodes, [row.slack for row in whole.rows])
    used = {whole.nodes[at][1] for at in in_rows if whole.nodes[at][0] == "param"}
    margins = [numbers[at] for motion in statement.motions for at in motion.margins if at in used]
    text = f"{claim} over the whole range of each decision."
    if proof.solver:
        text += f" For the other variables, {proof.solver} was given the ranges that a scan met."
    if proof.least_per:
        text += f" That leaves out cycles shorter than {proof.least_per:.3g}."
    if margins:
        text += f" That leaves out plans within {max(margins):.3g} of a jump or a strict limit."
    yield Note("proof", text)
