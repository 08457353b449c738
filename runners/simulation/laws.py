"""A cycle's laws as functions of numbers, and where they stop making sense."""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from formulations import InputError
from formulations.cycle.description import Flows, Law, Phase
from formulations.expressions.arithmetic import Calculator, amount
from formulations.expressions.formulas import parse
from formulations.expressions.switches import switches_in
from runners.plans.plans import PlantPlan

_SLACK = 1e-7  # by which a plan on the edge of what counts may pass it, relative
_NEARLY_NONE = 1e-250


class BrokenLaw(Exception):
    """Its text says which law, and when."""


class NumericLaws:
    def __init__(self, plan: PlantPlan) -> None:
        sections, figures = ("parameters.", "constants.", "decisions."), plan.figures
        self.cycle = cycle = plan.plant.cycle
        self.inputs = {k.partition(".")[2]: v for k, v in figures.items() if k.startswith(sections)}
        rates = self.inputs | {name: figures[name] for name in cycle.inputs}
        self.rates = {phase.name: rates[phase.rate] for phase in cycle.producing}
        self.switches = sorted({*self._switch_times(), *plan.plant.swings.onsets()})

    def value(self, name: str, stock: float, time: float) -> float:
        self.inputs.update(I=max(float(stock), _NEARLY_NONE), t=max(float(time), _NEARLY_NONE))
        try:
            return amount(self.cycle.laws[name].text, self.inputs)
        except InputError:
            raise BrokenLaw(f"laws.{name} has no value at t = {time:.4g}") from None

    def flows(self, phase: Phase, stock: float, time: float) -> Flows:
        demand, spoilage = self.value("demand", stock, time), self.value("spoilage", stock, time)
        return Flows(time, stock, demand, spoilage, *self.output(phase, stock, time))

    def output(self, phase: Phase, stock: float, time: float) -> tuple[float, float]:
        """The rate and the defects."""
        defects = self.checked(phase.defects, stock, time) if phase.defects else 0.0
        return self.rates.get(phase.name, 0.0), defects

    def checked(self, name: str, stock: float, time: float) -> float:
        """Raises BrokenLaw for a value with which no plan counts."""
        value = self.value(name, stock, time)
        unit = {"demand": self.inputs["A"], "spoilage": 1 / (time or 1.0)}.get(name, 1.0)
        if value < -_SLACK * unit or (name == "demand" and value == 0 and stock > 0):
            change = "turns negative" if value else "falls to 0"
            raise BrokenLaw(f"laws.{name} {change} at t = {time:.4g}")
        if name.startswith("defects") and value > 1:
            raise BrokenLaw(f"laws.{name} reaches 1 at t = {time:.4g}")
        return value

    def share_waiting(self, law: Law, wait: float) -> float:
        share = amount(law.text, self.inputs | {"wait": wait})
        if not -_SLACK <= share <= 1 + _SLACK:
            raise BrokenLaw(f"{law.key} is {share:.4g} at wait = {wait:.4g}")
        return share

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
            if all(self.flows(phase, 0, times[0]).slope < 0 for phase in self.cycle.producing):
                faults.append("laws.demand exceeds the good output at t = 0")
        return faults

    def _first_fault(self, name: str, times: np.ndarray, cycle: float) -> str | None:
        def fault(time: float) -> str | None:
            try:
                self.checked(name, self.inputs["A"] * min(time, cycle / 4), time)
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

    def _switch_times(self) -> set[float]:
        times = set()
        for formula in (parse(law.text) for law in self.cycle.laws.values()):
            value = Calculator(formula, self.inputs).value
            for switch in switches_in(formula):
                with suppress(InputError, ZeroDivisionError):
                    times.add(-value(switch.room_at_start()) / value(switch.slope()))
        return times
