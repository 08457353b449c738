"""How each phase is written in the Pyomo model: its segments, closed forms and elements.

A stock whose slope is `inflow - decay*I`, with coefficients that are constant over a segment, has a
closed form. A stock that nothing in the phase depends on is a plain integral. Any other stock is a
polynomial on each *element* of a segment. The elements start out even, and are split wherever they
fail to follow a simulated plan.
"""

from collections.abc import Mapping
from itertools import pairwise, product
from typing import Literal, NamedTuple

import numpy as np

from formulations.core import gauss
from formulations.core.course import Segment, segments_of
from formulations.core.cycle import Cycle, Phase
from formulations.core.figures import Figures
from formulations.core.simulation import Course, Simulation
from formulations.core.stepping import Run
from formulations.core.terms import (
    BEND,
    CHOICES,
    ONE,
    degree_in,
    difference,
    linear_form,
    negative,
    tests_in,
)
from formulations.expressions.formulas import ZERO, Term

MOST_ELEMENTS = 120  # in a segment
_USUAL_SWITCHES = 4  # the most that a phase has segments for, unless a plan needs more
_MOST_TESTS_IN_A_DECAY = 6
_LEAST_DECAY = 1e-4  # over a cycle; below this the exponential form loses too many digits
_TOLERANCE = 1e-8  # relative, for each element
_GRADING = 0.2  # the share of an element at an end of the segment that is split off

Form = Literal["straight", "exponential", "integral", "polynomial"]


class PhaseMesh(NamedTuple):
    segments: int
    borders: tuple[float, ...]  # of the elements, as shares of a segment from 0 to 1
    forms: tuple[Form, ...]  # one for each stock that has a slope
    # A stock may run out with a slope of 0, as under dI/dt = -a*I^b, so that `I == 0` hardly fixes
    # the time. The polynomials are then those of its k-th root, which reaches 0 at a finite slope.
    root: float = 1.0


Mesh = tuple[PhaseMesh, ...]  # in the order of the phases


def decay_of(phase: Phase, stock: str) -> Term | None:
    """Returns the stock's rate of decay, or None unless its slope is `inflow - decay*stock`."""
    coefficients = linear_form(phase.slopes[stock], phase.moving)
    if coefficients is None or not coefficients.keys() <= {stock}:
        return None
    return negative(coefficients.get(stock, ZERO))


def vanishes(decay: Term) -> Term:
    """Returns a term that is 1 in the branches where the decay is written as 0, and 0 elsewhere."""
    if decay.op in CHOICES:
        test, *branches = decay.args
        first, second = map(vanishes, branches)
        return first if first == second else Term(BEND, (test, first, second))
    if decay.op not in ("+", "-", "*"):
        return ONE if decay == ZERO else ZERO
    parts = [vanishes(part) for part in decay.args]
    if decay.op != "*":  # a sum vanishes where all its terms do
        return ZERO if ZERO in parts else Term("*", tuple(parts))
    others = tuple(difference(ONE, part) for part in parts if part != ZERO)
    return difference(ONE, Term("*", others)) if others else ZERO


def is_exact(phase: Phase, forms: Mapping[str, Form], integrand: Term) -> bool:
    """Tells whether the integral of an expression has a closed form on each segment."""
    coefficients = linear_form(integrand, phase.moving)
    if coefficients is not None:
        return all(forms.get(name) != "polynomial" for name in coefficients)
    return degree_of(forms, integrand) < 2 * gauss.NODE_COUNT


def has_closed_form(phase: Phase, forms: Mapping[str, Form], stock: str) -> bool:
    if forms[stock] == "integral":
        return is_exact(phase, forms, phase.slopes[stock])
    return forms[stock] != "polynomial"


def degree_of(forms: Mapping[str, Form], integrand: Term) -> float:
    """Returns the degree of an expression as a polynomial in time."""
    degrees = {stock: 1 if form == "straight" else np.inf for stock, form in forms.items()}
    return degree_in(integrand, {"t": 1, **degrees})


def first_mesh(cycle: Cycle, samples: Figures, fineness: int = 1) -> Mesh:
    """Returns even elements, and the closed forms that suit some sample plans' inputs."""
    elements = 2 ** (fineness - 1)
    borders = tuple(at / elements for at in range(elements + 1))
    mesh = []
    for phase in cycle.phases.values():
        forms = tuple(_form_of(cycle, phase, stock, samples) for stock in phase.slopes)
        mesh.append(PhaseMesh(1, borders, forms))
    return tuple(mesh)


def mesh_for_every_order(cycle: Cycle, mesh: Mesh) -> Mesh:
    """Returns the mesh with enough segments for each switch to come once."""
    wanted = (1 + min(len(phase.switches), _USUAL_SWITCHES) for phase in cycle.phases.values())
    pairs = zip(mesh, wanted, strict=True)
    return tuple(own._replace(segments=max(own.segments, count)) for own, count in pairs)


def forms_for_any_data(phase: Phase) -> dict[str, Form]:
    """Returns the form that each stock's slope has as it is written."""
    forms: dict[str, Form] = {}
    users = [*phase.rates.values(), *phase.requirements.values(), *phase.cuts, phase.until]
    for stock in phase.slopes:
        if decay := decay_of(phase, stock):
            forms[stock] = "straight" if decay == ZERO else "exponential"
        else:
            forms[stock] = "polynomial" if any(stock in f.names for f in users) else "integral"
    return forms


def _form_of(cycle: Cycle, phase: Phase, stock: str, samples: Figures) -> Form:
    decay = decay_of(phase, stock)
    if decay is None:
        return forms_for_any_data(phase)[stock]
    if len(tests_in([decay])) > _MOST_TESTS_IN_A_DECAY:
        return "polynomial"
    rates = _rates_of_decay(phase, decay, samples)
    if decay.names <= {*cycle.given, *phase.moving} and np.all(rates == 0):
        return "straight"
    # The exponential form divides by the decay, so that must not come to 0.
    keeps_its_sign = np.all((rates > 0).all(axis=1) | (rates < 0).all(axis=1))
    return "exponential" if keeps_its_sign else "polynomial"


def _rates_of_decay(phase: Phase, decay: Term, figures: Figures) -> np.ndarray:
    """Returns a row for each way that the switches can go, except where the decay is a plain 0."""
    switches = [id(test) for test in tests_in([decay]) if not test.names.isdisjoint(phase.moving)]
    rows = []
    for sides in product((0.0, 1.0), repeat=len(switches)):
        known = dict(zip(switches, sides, strict=True))
        on_these_sides = Figures(figures.values, figures.sizes, known)
        rates = np.atleast_1d(on_these_sides.value_of(decay))
        if not np.all(on_these_sides.value_of(vanishes(decay)) == 1):
            rows.append(rates)
    return np.array(np.broadcast_arrays(*rows)) if rows else np.zeros((0, 1))


def mesh_for_a_model(course: Course, samples: Figures, fineness: int) -> Mesh:
    """Returns a mesh that any solver can use: it has the usual segments, and follows one plan."""
    cycle = course.simulation.cycle
    mesh = mesh_for_every_order(cycle, first_mesh(cycle, samples, fineness))
    if not course.simulation.is_complete()[course.plan]:
        return mesh
    return mesh_that_follows(mesh_that_holds(mesh, *course), *course)


def mesh_that_holds(mesh: Mesh, simulation: Simulation, plan: int) -> Mesh:
    """Returns the mesh with enough segments for a simulated plan."""
    wider = []
    for name, own in zip(simulation.cycle.phases, mesh, strict=True):
        segments = int(simulation.runs[name].segments[plan])
        wider.append(own._replace(segments=max(own.segments, segments)))
    return tuple(wider)


def mesh_that_follows(mesh: Mesh, simulation: Simulation, plan: int, tighter: float = 1) -> Mesh:
    """Returns the mesh with each element split that is too long for an exactly simulated plan."""
    figures, finer = simulation.figures.take(plan), []
    for phase, own in zip(simulation.cycle.phases.values(), mesh, strict=True):
        forms = dict(zip(phase.slopes, own.forms, strict=True))
        for stock in (stock for stock, form in forms.items() if form == "exponential"):
            rates = _rates_of_decay(phase, decay_of(phase, stock) or ZERO, figures)
            if np.any(abs(rates) * figures.values[simulation.cycle.length or ""] < _LEAST_DECAY):
                forms[stock] = "polynomial"
        is_meshed = [not has_closed_form(phase, forms, stock) for stock in forms]
        is_meshed += [not is_exact(phase, forms, each) for each in phase.integrands.values()]
        run, borders = simulation.runs[phase.name], own.borders
        tolerances = np.where(is_meshed, _TOLERANCE / tighter, np.inf)
        for segment in segments_of(run, plan) if any(is_meshed) else ():
            while segment.length and len(borders) <= MOST_ELEMENTS:
                errors = _element_errors(run, plan, figures, segment, borders)
                is_coarse = (errors > tolerances[:, None]).any(axis=0)
                elements = zip(pairwise(borders), np.ravel(is_coarse), strict=True)
                cuts = {_cut(*ends) for ends, must_split in elements if must_split} - {*borders}
                if not cuts:
                    break
                borders = tuple(sorted({*borders, *cuts}))
        finer.append(
            own._replace(
                borders=borders, forms=tuple(forms.values()), root=_root_for(run, plan, figures)
            )
        )
    return tuple(finer)


def _root_for(run: Run, plan: int, figures: Figures) -> float:
    """Returns k = 1/(1 - b), if the stock that ends the phase has a slope like I^b beside 0."""
    phase, last = run.phase, segments_of(run, plan)[-1]
    if phase.until.op != "name" or phase.until.name not in phase.slopes or not last.length:
        return 1.0
    stock = phase.until.name
    values = figures.values | dict(zip(phase.moving, (last.end, *run.ends[:, plan]), strict=False))
    start = run.starts[phase.moving.index(stock) - 1, plan]
    values[stock] = start * np.array([1e-60, 1e-70])
    sides = dict(zip(map(id, phase.switches), last.sides, strict=True))
    slopes = Figures(values, figures.sizes, sides).value_of(phase.slopes[stock]) * np.ones(2)
    power = float(np.log10(slopes[0] / slopes[1])) / 10
    return round(1 / (1 - power), 10) if start > 0 and 0.01 < power < 0.99 else 1.0


def _element_errors(
    run: Run, plan: int, figures: Figures, segment: Segment, borders: tuple[float, ...]
) -> np.ndarray:
    """Compares Gauss's rule on each element with the simulated change, for each rate."""
    phase = run.phase
    ends, widths = np.array(borders), np.diff(borders)
    shares = ends[:-1, None] + widths[:, None] * gauss.NODES
    states = segment.at(shares.ravel()).reshape(-1, *shares.shape)
    times = segment.start + segment.length * shares
    values = figures.values | dict(zip(phase.moving, (times, *states), strict=False))
    sides = dict(zip(map(id, phase.switches), segment.sides, strict=True))
    at_nodes = Figures(values, figures.sizes, sides)
    rates = [np.broadcast_to(at_nodes.value_of(f), shares.shape) for f in phase.rates.values()]
    by_rule = segment.length * widths * (np.array(rates) @ gauss.WEIGHTS)
    at_ends = segment.at(ends)
    return abs(by_rule - np.diff(at_ends, axis=1)) / run.peaks[:, plan, None]


def _cut(left: float, right: float) -> float:
    """Returns where to split an element. Laws are often singular at an end of the segment."""
    if right - left < 1e-12 * left:
        return left
    if left == 0 and right < 1:
        return _GRADING * right
    if right == 1 and left > 0:
        return 1 - _GRADING * (1 - left)
    return (left + right) / 2
