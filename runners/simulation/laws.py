"""A cycle's flows as functions of numbers, and where its laws stop making sense."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cache, partial
from itertools import pairwise
from operator import itemgetter
from types import SimpleNamespace

import numpy as np

from formulations import InputError
from formulations.cycle.flows import STATE, Stage
from formulations.expressions.arithmetic import Calculator
from formulations.expressions.formulas import CONSTANTS, parse
from formulations.expressions.functions import Function, as_function, constant
from formulations.expressions.switches import switches_in
from runners.plans.plans import PlantPlan

_SLACK = 1e-7  # by which a plan on the edge of what counts may pass it, relative
_NEARLY_NONE = 1e-250
_INPUTS = ("parameters.", "constants.", "decisions.")


class BrokenLaw(Exception):
    """Its text says which law, and when."""


class NumericLaws:
    def __init__(self, plan: PlantPlan) -> None:
        self.cycle, figures = plan.plant.cycle, plan.figures
        inputs = {k.partition(".")[2]: v for k, v in figures.items() if k.startswith(_INPUTS)}
        peak = max(figures.get(top, 0.0) for top in self.cycle.tops)
        # A user's name hides one of ours, but only from the user's own formulas.
        self.plant = SimpleNamespace(**inputs | figures)
        self._names = CONSTANTS | {"peak": peak} | figures | inputs
        self.flow = cache(self._flow)
        self.switches = sorted({*self._switch_times(), *plan.plant.swings.onsets()})

    def value(self, name: str, stock: float, time: float) -> float:
        """Of a law."""
        return self.flow(self.cycle.stage(self.cycle.idle), name)({"I": stock, "t": time})

    def inspect(self, stage: Stage, state: Mapping[str, float]) -> None:
        """Raises BrokenLaw if no plan counts that passes through this state."""
        for name in stage.uses("backlog_slope" if "waiting" in stage.running else "slope"):
            if name in stage.laws and (law := stage.laws[name]).key:
                value = self.flow(stage, name)(state)
                if name != "staying":
                    self.check(name, value, state.get("I", 0.0), state["t"])
                elif not -_SLACK <= value <= 1 + _SLACK:
                    wait = self.flow(stage, "wait")(state)
                    raise BrokenLaw(f"{law.key} is {value:.4g} at wait = {wait:.4g}")

    def check(self, name: str, value: float, stock: float, time: float) -> None:
        unit = 1 / (time or 1.0) if name == "spoilage" else 1 if "defects" in name else self.plant.A
        key, when = self.cycle.laws[name].key, f"at t = {time:.4g}"
        if value < -_SLACK * unit or (name == "demand" and value == 0 and stock > 0):
            raise BrokenLaw(f"{key} {'turns negative' if value else 'falls to 0'} {when}")
        for rule in (rule for rule in self.cycle.law_rules if rule.law == name):
            low, high = rule.sides(self.plant, value)
            if low > high * (1 + 10 * _SLACK):
                raise BrokenLaw(f"{key} {rule.breach} {when}")

    def stretches(self, start: float, end: float) -> list[tuple[float, float]]:
        return list(pairwise([start, *(time for time in self.switches if start < time < end), end]))

    def demand_dies_away(self, cycle: float, stock: float) -> bool:
        """Whether it tends to 0 with time, so that a stock can linger for as long as one likes."""
        with suppress(BrokenLaw):
            return (
                0
                < self.value("demand", stock, 200 * cycle)
                < 1e-3 * self.value("demand", stock, cycle)
            )
        return False

    def first_faults(self, cycle: float) -> list[str]:
        """What each law does wrong first, from the empty store on. `cycle` is a typical one."""
        times = np.union1d(
            np.geomspace(1e-9, 1e3, 600) * cycle, np.linspace(0, 10 * cycle, 500)[1:]
        )
        firsts = [self._first_fault(name, times, cycle) for name in self.cycle.custom_laws]
        faults = list(filter(None, firsts))
        with suppress(BrokenLaw):
            if self.value("demand", _NEARLY_NONE, cycle) < 1e15 * _NEARLY_NONE and not faults:
                faults.append("laws.demand vanishes so fast with the stock that it never runs out")
            start = dict.fromkeys(self.cycle.running, 0.0) | {"I": 0.0, "t": times[0]}
            slopes = [self.flow(self.cycle.stage(each), "slope") for each in self.cycle.producing]
            if slopes and all(slope(start) < 0 for slope in slopes):
                faults.append("laws.demand exceeds the good output at t = 0")
        return faults

    def _first_fault(self, name: str, times: np.ndarray, cycle: float) -> str | None:
        def fault(time: float) -> str | None:
            try:
                stock = self.plant.A * min(time, cycle / 4)
                self.check(name, self.value(name, stock, time), stock, time)
            except BrokenLaw as broken:
                return str(broken)
            return None

        for sound, broken in pairwise([0.0, *times.tolist()]):
            if fault(broken):
                for _ in range(30 if sound else 0):
                    middle = (sound + broken) / 2
                    sound, broken = (sound, middle) if fault(middle) else (middle, broken)
                return (
                    fault(broken)
                    if sound > 1e-5 * cycle
                    else f"{str(fault(broken)).partition(' = ')[0]} = 0"
                )
        return None

    def _flow(self, stage: Stage, name: str) -> Function:
        if name not in stage.laws:
            return itemgetter(name)
        function, key = (
            as_function(stage.term(name), partial(self._name, stage, name)),
            stage.laws[name].key,
        )

        def guarded(state: Mapping[str, float]) -> float:
            try:
                return function(state)
            except (ArithmeticError, ValueError):
                raise BrokenLaw(f"{key} has no value at t = {state.get('t', 0):.4g}") from None

        return guarded if key else function

    def _name(self, stage: Stage, flow: str, name: str) -> Function:
        is_users = bool(stage.laws[flow].key)
        if not stage.sees(flow, name):
            return constant(self._names[name] if is_users else getattr(self.plant, name))
        function = self.flow(stage, name)
        if is_users and name in STATE:
            return lambda state: max(function(state), _NEARLY_NONE)
        return function

    def _switch_times(self) -> set[float]:
        times = set()
        for law in (self.cycle.custom_laws | self.cycle.integrands).values():
            value = Calculator(formula := parse(law.text), self._names).value
            for switch in switches_in(formula):
                with suppress(InputError, ZeroDivisionError):
                    times.add(-value(switch.room_at_zero()) / value(switch.slope()))
        return times
