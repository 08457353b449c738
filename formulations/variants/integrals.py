"""`integral(f)` and `integral(f, a, b)` in a user's costs, revenues and constraints."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from formulations.cycle.description import PlantCycle
from formulations.cycle.flows import MOMENTARY, SUPPLY, Integral, Law
from formulations.errors import Fault, InputError
from formulations.expressions.arithmetic import Calculator
from formulations.expressions.choices import compared
from formulations.expressions.formulas import ZERO, Formula, Term, parse
from formulations.expressions.shapes import degree_of, slope_of
from formulations.expressions.switches import switches_in
from formulations.variants.variant import Tables, Values, Variant, no_faults, table_in

MOST_SWITCHES = 8  # in one integral, with its limits
MOST_SWITCHES_IN_ALL = 24  # different ones, as the work grows with about their cube


def apply(cycle: PlantCycle, integrands: dict[str, Law]) -> PlantCycle:
    integrals = {name: Integral(name) for name in integrands}
    return replace(cycle, flows=cycle.flows | integrands, integrals=cycle.integrals | integrals)


def _find(tables: Tables) -> dict[str, Law]:
    """Each is named by its own text."""
    integrands: dict[str, Law] = {}
    for key, formula in _formulas(tables):
        own = {*table_in(tables, "constants"), *table_in(tables, "decisions")}
        for term in (each for each in formula.integrals if len(each.args) != 2):
            law = Law(_over_the_cycle(formula, term), key, frozenset(MOMENTARY) - own | {"t"})
            integrands.setdefault(term.name, law)
    return integrands


def _formulas(tables: Tables) -> Iterator[tuple[str, Formula]]:
    entries = [
        (f"{section}.{name}", entry)
        for section in ("revenues", "costs", "constraints", "quantities")
        for name, entry in table_in(tables, section).items()
    ]
    entries += [(key, text) for text, key in getattr(tables.get("line"), "parts", {}).items()]
    for key, entry in entries:
        if isinstance(entry, str) and "integral" in entry:
            with suppress(InputError):
                yield key, parse(entry)


def _over_the_cycle(formula: Formula, integral: Term) -> str:
    """The integrand, with its limits as a condition."""
    f, start, end = (*integral.args, ZERO, Term("name", name="T"))[:3]
    since = "" if start == ZERO else f"({formula.spelling(start)}) <= "
    until = "" if end.name == "T" else f" < ({formula.spelling(end)})"
    return (
        f"if({since}t{until}, {formula.spelling(f)}, 0)" if since or until else formula.spelling(f)
    )


def check_integral(formula: Formula, integral: Term, cycle: PlantCycle, values: Values) -> None:
    """Its names are known to be allowed. Raises InputError."""
    f, *limits = integral.args
    flows = cycle.flows[integral.name].flows
    for piece in Formula(formula.text, (f,), ()).pieces:
        _check_piece(formula, piece, flows)
    whole = parse(cycle.flows[integral.name].text)
    if (count := len(switches_in(whole)) + len(switches_in(whole, "I"))) > MOST_SWITCHES:
        problem = f"{count} switches are past the limit of {MOST_SWITCHES}; split this integral"
        raise formula.mistake(problem, integral)
    _, *ends = (Calculator(formula, values).value(term) for term in (f, *limits))
    first = cycle.phases[0]
    lumps = {name for name in flows & {*SUPPLY} if first.flows.get(name) != "0"}
    takes_the_lump = first.is_at_once and not (ends and (ends[0] > 0 or ends[1] <= 0))
    if takes_the_lump and degree_of(f, lumps.__contains__) > 1:
        names = " and ".join(sorted(lumps))
        problem = f"with k1 = inf there is a lump at t = 0, so this must be linear in {names}"
        raise formula.mistake(problem, f)


def _check_piece(formula: Formula, piece: Term, flows: frozenset[str]) -> None:
    sides = compared(piece)
    moving = sorted({name for side in sides for name in side.names & flows})
    if moving and (
        moving not in (["t"], ["I"]) or any(slope_of(side, moving[0]) is None for side in sides)
    ):
        remedy = "compare t or I itself, as in if(t < M, a, b) or max(0, I - 300)"
        raise formula.mistake(f"this {piece.op} is not linear in t or in I alone; {remedy}", piece)


def _too_many_switches(cycle: PlantCycle, _: Values) -> Iterator[Fault]:
    switches: set[Term] = set()
    for name, law in cycle.flows.items():
        if not name.startswith("integral"):
            continue
        integrand = parse(law.text)
        switches.update(each.room for each in switches_in(integrand))
        switches.update(each.room for each in switches_in(integrand, "I"))
        if len(switches) > MOST_SWITCHES_IN_ALL:
            yield Fault(
                f"the integrals have more than {MOST_SWITCHES_IN_ALL} different ends and switches "
                "in all, which is the limit; let neighbouring integrals share their ends, or "
                "write one smooth function of t",
                law.key,
            )
            return


VARIANT = Variant(
    "integrals", {}, apply, find=_find, faults=_too_many_switches, faults_under_chance=no_faults
)
