"""Every enclosure holds the value that mpmath gives, to 60 digits."""

import operator

import casadi
import mpmath
import numpy as np
import pytest

from runners.nlp.tape import FUNCTIONS
from runners.proofs.enclosures import Factors
from runners.proofs.factors import factored

ARITHMETIC = (operator.add, operator.sub, operator.mul, operator.truediv, operator.pow)
SPECIAL = [0.0, 1.0, -1.0, np.pi / 2, np.pi, 1e-170, -1e-170, 709.0, -750.0, 1e15]


@pytest.fixture(autouse=True)
def _precisely():
    with mpmath.workdps(60), np.errstate(all="ignore"):
        yield


def call(library, name, argument):
    if library is mpmath and abs(argument) > 1e30 and name not in ("log", "sqrt", "abs"):
        raise OverflowError  # mpmath would take for ever
    return getattr(library, "fabs" if name == "abs" else name)(argument)


def apply(library, operation, first, second):
    if library is mpmath and operation is operator.pow and abs(second) > 1e30:
        raise OverflowError
    return real(operation(first, second))


def real(value):
    if isinstance(value, mpmath.mpc) or (
        isinstance(value, mpmath.mpf) and not mpmath.isfinite(value)
    ):
        raise ValueError
    return value


def random_formula(random, depth):
    """A function of a library, two coordinates and two data."""
    if not depth:
        at, datum, form = random.integers(2), random.integers(2), random.integers(3)
        return lambda _, x, data: (x[at], x[at] * data[datum], x[at] - data[datum])[form]
    first, second = (random_formula(random, own) for own in (depth - 1, random.integers(depth)))
    if random.random() < 0.4:
        name = random.choice(FUNCTIONS)
        return lambda library, *given: real(call(library, name, first(library, *given)))
    operation = ARITHMETIC[random.integers(len(ARITHMETIC))]
    return lambda *given: apply(given[0], operation, first(*given), second(*given))


def random_boxes(random, count):
    shape = 2, count
    low = random.choice([-1, 1, 1], shape) * 10 ** random.uniform(-3, 2, shape)
    low = np.where(random.random(shape) < 0.2, random.choice(SPECIAL, shape), low)
    width = 10 ** random.uniform(-9, 3, shape) * (random.random(shape) < 0.9)
    return np.where(random.random(shape) < 0.5, (low, low + width), (low - width, low))


def check(formula, data, random, count=25):
    """Returns at how many points the formula has a value."""
    x, symbols = casadi.SX.sym("x", 2), casadi.SX.sym("data", 2)
    formulas = factored(casadi.SX(formula(casadi, x, symbols)), x, symbols)
    low, high = random_boxes(random, count)
    weights = (part.T for part in formulas.weights(np.tile(data, (count, 1))))
    factors = Factors(formulas, *weights, low, high)
    enclosure, checked = factors.enclose(formulas.formulas), 0
    for box in range(count):
        centre, *slopes = map(mpmath.mpf, enclosure.forms[0, :3, box])
        error = mpmath.fsum(abs(enclosure.forms[0, 3:, box])) + enclosure.error[0, box]
        for share in (0, 1, random.random(2), random.integers(2, size=2)):
            point = np.where(share == 1, high[:, box], low[:, box] + share * (high - low)[:, box])
            point = list(map(mpmath.mpf, point.clip(low[:, box], high[:, box])))
            try:
                value = formula(mpmath, point, list(map(mpmath.mpf, data)))
            except (ValueError, ArithmeticError):
                continue
            checked += 1
            assert not factors.has_no_value[box]
            assert enclosure.low[0, box] <= value <= enclosure.high[0, box]
            sides = zip(point, factors.centre[:, box], factors.radius[:, box], slopes, strict=True)
            plane = centre + sum(slope * (at - mid) / far for at, mid, far, slope in sides if far)
            assert not abs(value - plane) > error
    return checked


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function(name):
    def formula(library, x, _):
        return real(call(library, name, x[0]))

    assert check(formula, [0.0, 0.0], np.random.default_rng(1), 150) > 50


@pytest.mark.parametrize("exponent", [2, 3, -1, -2, 0, 0.5, -0.7, 1.5])
def test_a_power_whose_exponent_is_a_datum(exponent):
    def formula(library, x, data):
        return apply(library, operator.pow, x[0] - x[1], data[0])

    assert check(formula, [exponent, 0.0], np.random.default_rng(2), 100) > 50


@pytest.mark.parametrize("seed", range(4))
def test_random_formulas(seed):
    random = np.random.default_rng(seed)
    formulas = (random_formula(random, random.integers(1, 5)) for _ in range(40))
    assert sum(check(each, random.normal(size=2) * 3, random) for each in formulas) > 1000


def test_what_cancels_leaves_no_width():
    x, rate = casadi.SX.sym("x"), casadi.SX.sym("rate")
    formulas = factored((casadi.expm1(-rate * x) + rate * x) / rate**2, x, rate)
    weights = (part.T for part in formulas.weights(np.array([[1e-6]])))
    factors = Factors(formulas, *weights, np.array([[10.0]]), np.array([[10.1]]))
    (low,), (high,), *_ = factors.enclose(formulas.formulas)
    assert (low[0], high[0]) == pytest.approx((10**2 / 2, 10.1**2 / 2), rel=1e-4)


def test_only_a_box_without_any_value_is_known_as_such():
    x, data = casadi.SX.sym("x"), casadi.SX.sym("data")
    formulas = factored(casadi.sqrt(x - data), x, data)
    weights = (part.T for part in formulas.weights(np.full((3, 1), 5.0)))
    factors = Factors(formulas, *weights, np.array([[0.0, 0, 0]]), np.array([[4.9, 5, 9]]))
    assert factors.has_no_value.tolist() == [True, False, False]
    assert factors.enclose(formulas.formulas).high[0, 2] == pytest.approx(2)
