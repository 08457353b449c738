"""Several products on one line: the scenario of each, and whether they make sense together."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, TypeVar

from formulations.errors import Fault, InputError, suggest
from formulations.expressions.comparisons import limit_names, split
from formulations.expressions.formulas import CONSTANTS, PIECES, Formula, Term, parse
from formulations.scenarios.audit import MAX_LENGTH, Audit
from formulations.scenarios.names import input_values
from formulations.scenarios.overrides import ON_THE_LINE, product_document
from formulations.scenarios.schema import Line, Shape

MAX_PRODUCTS = 200
LINE_TIME = "line_time"
NOT_STAGGERED = (
    "The model does not stagger runs, so the load is that of a period in which every product is "
    "made, even if some could take turns."
)
FOR_THE_WHOLE_LINE = ("products", "line", "solver", "units", "extends", "format")
_Scenario = TypeVar("_Scenario", bound=Shape)


def products_of(line: _Scenario) -> dict[str, _Scenario]:
    """Raises InputError, with the faults of them all."""
    document, make = line.model_dump(exclude_none=True), type(line)
    products, faults = {}, []
    for name in line.products:
        try:
            products[name] = _product(make, document, name)
        except InputError as error:
            faults += [(name, fault) for fault in error.faults]
    if faults:
        raise InputError(*_located(faults, len(line.products)))
    return {name: _with_parts(line, name, product) for name, product in products.items()}


def time_on_the_line(product: Shape) -> str:
    """An expression."""
    return f"changeover + {product.cycle.supplying[-1].end}"


def figures_in(term: Term) -> Iterator[Term]:
    """The sums and the names in a limit of the line."""
    if term.op in ("name", "sum"):
        yield term
    else:
        yield from (figure for arg in term.args for figure in figures_in(arg))


def part_of(formula: Formula, figure: Term, product: str) -> str | None:
    """The expression that a product adds to a figure."""
    owner, dot, name = figure.name.partition(".")
    return (
        formula.spelling(figure.args[0])
        if figure.op == "sum"
        else name
        if dot and owner == product
        else None
    )


def shared_numbers(line: Shape) -> dict[str, float]:
    """The parameters and constants that the line's own limits may use."""
    values: dict[str, float] = {n: e for n, e in line.inputs().items() if not isinstance(e, str)}
    with suppress(ValueError):  # only each product's need make sense
        values = input_values(line)
    return {
        name: values[name] for name in line.inputs() if math.isfinite(values.get(name, math.nan))
    }


def line_faults(line: Shape) -> list[Fault]:
    if not line.products:
        return [Fault("there are no [products] to share a line; use [constraints]", "line")]
    if (count := len(line.products)) > MAX_PRODUCTS:
        return [Fault(f"{count:,} are past the limit of {MAX_PRODUCTS}; use fewer", "products")]
    try:
        products, faults = products_of(line), []
    except InputError as error:
        return error.faults
    for name, text in line.line.constraints.items():
        try:
            _check_limit(name, text, line, products)
        except InputError as error:
            faults += [fault._replace(key=f"line.constraints.{name}") for fault in error.faults]
    return faults


def _product(make: Callable[..., _Scenario], document: dict[str, Any], name: str) -> _Scenario:
    if wrong := [key for key in FOR_THE_WHOLE_LINE if key in document["products"][name]]:
        raise InputError(Fault("this is for the whole line; move it out of the product", wrong[0]))
    own = product_document(document, name)
    if isinstance(own.get("decisions"), dict) and isinstance(own["decisions"].get("every"), dict):
        own["decisions"] = own["decisions"] | {
            "every": {"min": 1, **own["decisions"]["every"], "integer": True}
        }
    product = make(**own)
    values, every = input_values(product), product.decisions.get("every")
    least = every.min if every else values["every"]
    if product.random:
        raise InputError(Fault("[random] cannot be combined with [products]; remove one", "random"))
    if not (isinstance(least, float) and least >= 1 and (every or least % 1 == 0)):
        raise InputError(Fault("this counts periods; give a whole number, 1 or more", "every"))
    if values["changeover"] < 0:
        raise InputError(Fault("this is a time; give 0 or more", "changeover"))
    return product


def _located(faults: list[tuple[str, Fault]], count: int) -> list[Fault]:
    """One that every product has is told once, under the common key."""
    shared = Counter(fault for _, fault in faults)
    located = []
    for name, fault in faults:
        key = (
            fault.key.removeprefix("constants.")
            if fault.key.endswith((*ON_THE_LINE,))
            else fault.key
        )
        is_common = 1 < count == shared[fault]
        located.append(
            fault._replace(key=key if is_common else f"products.{name}.{key}".rstrip("."))
        )
    return list(dict.fromkeys(located))


def _with_parts(line: Shape, name: str, product: _Scenario) -> _Scenario:
    parts = {time_on_the_line(product): LINE_TIME}
    for limit, text in line.line.constraints.items():
        with suppress(InputError):
            formula = parse(text[: MAX_LENGTH + 1])
            for figure in (figure for side in formula.sides for figure in figures_in(side)):
                if part := part_of(formula, figure, name):
                    parts.setdefault(part, f"line.constraints.{limit}")
    return product.model_copy(update={"line": Line(parts=parts)})


def _check_limit(name: str, text: str, line: Shape, products: dict[str, _Scenario]) -> None:
    if len(text) > MAX_LENGTH:
        raise InputError(f"{len(text):,} characters is past the limit of {MAX_LENGTH:,}")
    formula, known = parse(text), ["period", *shared_numbers(line)]
    if LINE_TIME in limit_names(name, formula):
        raise InputError("the line has a limit of this name already; choose another")
    for figure in (figure for side in formula.sides for figure in figures_in(side)):
        parts = {own: part for own in products if (part := part_of(formula, figure, own))}
        if not parts and figure.name not in (*known, *CONSTANTS):
            owner, dot, _ = figure.name.partition(".")
            remedy = f"write sum({owner}) for all products, or {min(products)}.{owner} for one"
            remedy = suggest(owner, products) if dot else suggest(owner, known, remedy)
            raise formula.mistake(f"'{owner}' is not known to the line; {remedy}", figure)
        for own, part in parts.items():
            audit = Audit(products[own], ())
            try:
                audit.read_expression(part, audit.all_names())
            except InputError as error:
                problem = error.faults[0].problem.partition(", ")[2].partition("\n")[0]
                raise formula.mistake(f"for {own}, {problem}", figure) from None
    pieces = (piece for link in split(name, formula, formula.names) for piece in link.pieces)
    for term in (term for piece in pieces for side in piece for term in _outside_sums(side)):
        if term.op in (*PIECES, "integral", "mean"):
            raise formula.mistake(f"here, {term.op} belongs inside sum(...)", term)


def _outside_sums(term: Term) -> Iterator[Term]:
    yield term
    yield from (each for arg in term.args if term.op != "sum" for each in _outside_sums(arg))
