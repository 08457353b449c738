"""Turns a Cycle with random inputs into the Cycle of one outcome, which also has a weight.

The borders of an input cut its range into *stretches*. An outcome's data say in which stretch its
draw lies, and where within it. The draw and the weight are formulas of that and of the plan, so
they move as the borders do. No draw then lies on a border, and a comparison that a draw decides
needs no binary variable: its outcome is the sign of its room, written as x/sqrt(x^2).
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from formulations.chance.distributions import LIFETIMES
from formulations.chance.splitting import Border, Splits, draws_behind, splits_of
from formulations.core import terms
from formulations.core.cycle import Cycle, Phase
from formulations.core.terms import BEND, CHOICES, JUMP, TEST, named
from formulations.expressions.arithmetic import needs_a_positive
from formulations.expressions.formulas import ZERO, Term, parse

WEIGHT = "(weight)"
LISTED = "values"  # the kind of an input that has only some values: records, or a fuzzy number

# The sign is 1 if low <= high, and else -1. Sides that differ only by rounding count as equal.
_ROOM = "high - low + 1e-11*size"
_SIGN = "room/sqrt(room^2 + 1e-30*size^2)"
# Each is the density of x up to the factor `height`. Tiny terms keep a power smooth at 0.
_DENSITIES = {
    "uniform": "1",
    "triangular": "holds*rise*(x - bottom) + fails*fall*(top - x)",
    "normal": "exp(-((x - mean)/sd)^2/2 + offset)",
    "beta": "exp((a - 1)/2*log(((x - bottom)/(top - bottom))^2 + 1e-34)"
    " + (b - 1)/2*log(((top - x)/(top - bottom))^2 + 1e-34) + offset)",
}
_OF_A_DISTRIBUTION = (
    "bottom", "top", "gap", "scale", "shape", "height", "offset", "mode", "rise", "fall", "mean",
    "sd", "a", "b",
)  # fmt: skip


class OutcomeCycle(NamedTuple):
    cycle: Cycle
    stretches: dict[str, int]  # by input; 0 for one whose draw and weight are plain data
    node_data: dict[str, list[str]]  # by input: the data that differ between the outcomes
    unsplit: list[str]  # the keys with a switch whose borders are not known
    compared: set[str]  # the listed inputs that decide some comparison


def datum(draw: str, key: str) -> str:
    """Returns the name of a number that describes a random input, or its place in an outcome."""
    return f"[{draw}.{key}]"


def end_of_stretch(draw: str, end: str) -> str:
    """Returns the figure that is the `low` or the `high` end of an outcome's stretch."""
    return f"({draw}_{end})"


@lru_cache(maxsize=64)
def outcome_cycle(cycle: Cycle, kinds: tuple[tuple[str, str], ...]) -> OutcomeCycle:
    """`kinds` has each uncertain input with its kind of distribution. Raises InputError."""
    return _Writer(cycle, dict(kinds)).write()


class _Writer:
    def __init__(self, cycle: Cycle, kinds: dict[str, str]) -> None:
        self.cycle, self.kinds = cycle, kinds
        ends = {name: self._ends_of(name) for name, kind in kinds.items() if kind != LISTED}
        self.splits: Splits = splits_of(cycle, ends)
        self.definitions: dict[str, Term] = {}
        self.node_data: dict[str, list[str]] = {name: [] for name in kinds}
        self._outcomes: dict[Term, dict[str, Term]] = {}  # by test
        self._tests: dict[Term, Term] = {}
        self._rewritten: dict[int, tuple[Term, Term]] = {}

    def write(self) -> OutcomeCycle:
        cycle, stretches = self.cycle, dict.fromkeys(self.kinds, 0)
        self.definitions |= {name: self._smooth(own) for name, own in cycle.definitions.items()}
        weights = []
        for draw in self.kinds:
            weights.append(self._of_the_node(draw, "weight"))
            if borders := self.splits.borders.get(draw):
                edges = self._edges(draw, borders)
                stretches[draw] = len(edges) - 1
                weights.append(self._draw_within(draw, edges))
            else:
                self.definitions[draw] = self._of_the_node(draw, "value")
        self.definitions[WEIGHT] = terms.product(weights)
        changed = replace(
            cycle,
            phases={name: self._smooth_phase(phase) for name, phase in cycle.phases.items()},
            unknowns={name: self._smooth_pair(sides) for name, sides in cycle.unknowns.items()},
            limits=[
                limit._replace(pairs=list(map(self._smooth_pair, limit.pairs)))
                for limit in cycle.limits
            ],
            definitions=self.definitions,
            supplied=tuple(cycle.means),
        )
        used = {name for term in self.definitions.values() for name in term.names}
        further = sorted(name for name in used - {*cycle.data} if name.startswith("["))
        keys = dict.fromkeys(self.definitions, "random") | {n: n.strip("[]") for n in further}
        changed = replace(changed, data=[*cycle.data, *further], keys=keys | cycle.keys)
        behind = draws_behind(cycle, [name for name in self.kinds if self.kinds[name] == LISTED])
        compared = {name for test in cycle.branches for name in behind(test)}
        return OutcomeCycle(changed, stretches, self.node_data, self.splits.unsplit, compared)

    def _ends_of(self, draw: str) -> tuple[Term, ...]:
        if self.kinds[draw] in LIFETIMES:
            return (ZERO,)
        return named(datum(draw, "least")), named(datum(draw, "most"))

    def _of_the_node(self, draw: str, key: str) -> Term:
        self.node_data[draw].append(key)
        return named(datum(draw, key))

    def _define(self, text: str, parts: Mapping[str, Term], name: str = "") -> Term:
        """Adds a formula as a figure, so that it is worked out once however often it is used."""
        name = name or f"(step_{len(self.definitions)})"
        self.definitions[name] = terms.with_names(parse(text).sides[0], parts)
        return named(name)

    def _outcome(self, low: Term, high: Term) -> dict[str, Term]:
        """Returns `holds`, which is 1 if low <= high and else 0, and its opposite `fails`."""
        parts = {"low": low, "high": high}
        parts["size"] = self._define("sqrt(low^2 + high^2 + 1e-100)", parts)
        parts["room"] = self._define(_ROOM, parts)
        sign = {"sign": self._define(_SIGN, parts)}
        texts = {"holds": "0.5*(1 + sign)", "fails": "0.5*(1 - sign)"}
        return {name: self._define(text, sign) for name, text in texts.items()}

    def _in_order(self, first: Term, second: Term) -> tuple[Term, Term]:
        parts = self._outcome(first, second) | {"a": first, "b": second}
        lower = self._define("holds*a + fails*b", parts)
        return lower, self._define("holds*b + fails*a", parts)

    def _edges(self, draw: str, borders: list[Border]) -> list[Term]:
        """Returns the ends of the range, and between them the borders in rising order."""
        least, *most = self._ends_of(draw)
        places = [self._within_the_range(draw, border) for border in borders]
        places += [named(datum(draw, "mode"))] * (self.kinds[draw] == "triangular")
        for last in range(1, len(places)):  # insertion sort
            for at in range(last, 0, -1):
                places[at - 1], places[at] = self._in_order(places[at - 1], places[at])
        return [least, *places, *(most or places[-1:])]  # a lifetime's last stretch has no end

    def _within_the_range(self, draw: str, border: Border) -> Term:
        least, *most = self._ends_of(draw)
        place = self._define("place", {"place": self._smooth(border.place)})
        if most and border.is_a_jump and not draws_behind(self.cycle, self.kinds)(border.place):
            # The objective has a kink where such a border leaves the range, and so gets a branch.
            below_the_top = Term(JUMP, (Term(TEST, (most[0], place)), most[0], place))
            within = Term(JUMP, (Term(TEST, (place, least)), least, below_the_top))
            return self._define("within", {"within": within})
        place = self._in_order(least, place)[1]
        return self._in_order(place, most[0])[0] if most else place

    def _draw_within(self, draw: str, edges: list[Term]) -> Term:
        """Defines the draw, and returns the probability that it stands for, per unit of weight."""
        parts = {key: named(datum(draw, key)) for key in _OF_A_DISTRIBUTION}
        parts |= {key: self._of_the_node(draw, key) for key in ("above", "at_low", "at_high")}
        is_in = [self._of_the_node(draw, f"stretch {n}") for n in range(len(edges) - 1)]
        parts |= {"is_first": is_in[0], "is_last": is_in[-1]}
        for end, own in (("low", edges[:-1]), ("high", edges[1:])):
            chosen = terms.total(map(terms.product, zip(is_in, own, strict=True)))
            parts[end] = self._define("chosen", {"chosen": chosen}, end_of_stretch(draw, end))
        place = self._place_a_lifetime if self.kinds[draw] in LIFETIMES else self._place_in_a_range
        probability = place(draw, parts)

        # An outcome without weight lies just inside an end of its stretch, to test the limits.
        lowest = self._define("low + is_first*(bottom - low)", parts)
        highest = self._define("high + is_last*(top - high)", parts)
        if self.kinds[draw] in LIFETIMES:
            lowest, highest = (self._in_order(end, parts["top"])[0] for end in (lowest, highest))
        text = "(1 - at_low - at_high)*x + at_low*(lowest + gap) + at_high*(highest - gap)"
        self._define(text, parts | {"lowest": lowest, "highest": highest}, draw)
        return probability

    def _place_a_lifetime(self, draw: str, parts: dict[str, Term]) -> Term:
        """With the hazard z = (x/scale)^shape, the share `above` of the stretch outlives x."""
        for end in ("low", "high"):
            parts[f"z_{end}"] = self._define(f"(({end}/scale)^2 + 1e-100)^(shape/2)", parts)
        parts["outliving"] = self._define("(1 - is_last)*exp(z_low - z_high)", parts)
        parts["z"] = self._define("z_low - log(above + (1 - above)*outliving)", parts)
        parts["x"] = self._define("scale*(z^2 + 1e-100)^(0.5/shape)", parts)
        return self._define("exp(-z_low)*(1 - outliving)", parts)

    def _place_in_a_range(self, draw: str, parts: dict[str, Term]) -> Term:
        """The share `above` of the stretch's width lies above x."""
        parts["x"] = self._define("high - above*(high - low)", parts)
        if self.kinds[draw] == "triangular":
            parts |= self._outcome(parts["x"], parts["mode"])
        return self._define(f"(high - low)*height*({_DENSITIES[self.kinds[draw]]})", parts)

    def _smooth(self, term: Term) -> Term:
        """Returns the term with each choice that a draw decides as a sum of its two branches."""
        if id(term) not in self._rewritten:
            self._rewritten[id(term)] = self._smoothed(term), term
        return self._rewritten[id(term)][0]

    def _smoothed(self, term: Term) -> Term:
        if term.op in CHOICES and term.args[0] in self.splits.sides:
            shares = self._outcome_of(term.args[0]).values()
            branches = [self._smooth(branch) for branch in term.args[1:]]
            if term.op != BEND:
                branches = list(map(_with_a_value_anywhere, branches))
            return terms.total(map(terms.product, zip(shares, branches, strict=True)))
        args = tuple(map(self._smooth, term.args))
        if all(new is old for new, old in zip(args, term.args, strict=True)):
            return term
        changed = replace(term, args=args)
        return self._tests.setdefault(changed, changed) if term.op == TEST else changed

    def _outcome_of(self, test: Term) -> dict[str, Term]:
        if test not in self._outcomes:
            self._outcomes[test] = self._outcome(*self._smooth_pair(self.splits.sides[test]))
        return self._outcomes[test]

    def _smooth_pair(self, pair: tuple[Term, Term]) -> tuple[Term, Term]:
        return self._smooth(pair[0]), self._smooth(pair[1])

    def _smooth_phase(self, phase: Phase) -> Phase:
        def smooth(table: dict[str, Term]) -> dict[str, Term]:
            return {name: self._smooth(term) for name, term in table.items()}

        return replace(
            phase,
            starts=smooth(phase.starts),
            slopes=smooth(phase.slopes),
            until=self._smooth(phase.until),
            integrands=smooth(phase.integrands),
        )


def _with_a_value_anywhere(branch: Term) -> Term:
    """A branch that is not taken is still worked out, so a root or a log gets |x| for its x."""
    if branch.op == TEST or not any(map(needs_a_positive, branch.walk())):
        return branch
    args = list(map(_with_a_value_anywhere, branch.args))
    if needs_a_positive(branch):
        args[0] = terms.with_names(parse("sqrt(x^2 + 1e-100)").sides[0], {"x": args[0]})
    return replace(branch, args=tuple(args))
