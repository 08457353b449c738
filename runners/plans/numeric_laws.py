"""A scenario's laws as functions of numbers, and where they stop making sense."""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from formulations import InputError
from formulations.cycle.laws import LAWS, Flows
from formulations.cycle.shortages import KEYS
from formulations.expressions.arithmetic import Calculator, amount
from formulations.expressions.formulas import parse
from formulations.expressions.switches import switches_in
from runners.plans.instances import Instance

_SLACK = 1e-7  # by which a plan on the edge of what counts may pass it, relative
_NEARLY_NONE = 1e-250


class BrokenLaw(Exception):
    """Its text says which law, and when."""


class NumericLaws:
    def __init__(self, instance: Instance, outputs: dict[str, float]) -> None:
        """`outputs` are a plan's, among which are the inputs."""
        scenario = instance.scenario
        assert scenario
        sections = ("parameters.", "constants.", "decisions.")
        self.inputs = {k.partition(".")[2]: v for k, v in outputs.items() if k.startswith(sections)}
        self._given = scenario.laws
        self._laws = {name: str(law) for name, law in (LAWS | scenario.laws).items()}
        self._backlog = scenario.shortages.get("backlog", KEYS["backlog"])
        self.switches = sorted({*self._switch_times(), *instance.swings.onsets()})

    def value(self, name: str, stock: float, time: float) -> float:
        self.inputs.update(I=max(float(stock), _NEARLY_NONE), t=max(float(time), _NEARLY_NONE))
        try:
            return amount(self._laws[name], self.inputs)
        except InputError:
            raise BrokenLaw(f"laws.{name} has no value at t = {time:.4g}") from None

    def flows(self, phase: str, stock: float, time: float) -> Flows:
        """The phase is "fast", "slow" or "idle"."""
        flows = Flows(stock, self.value("demand", stock, time), self.value("spoilage", stock, time))
        if phase == "idle":
            return flows
        return flows._replace(**self.output(phase, stock, time))

    def output(self, phase: str, stock: float, time: float) -> dict[str, float]:
        number = 1 if phase == "fast" else 2
        defects = self.checked(f"defects{number}", stock, time)
        return {"rate": self.inputs[f"k{number}"], "defects": defects}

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

    def share_waiting(self, wait: float) -> float:
        share = amount(self._backlog, self.inputs | {"wait": wait})
        if not -_SLACK <= share <= 1 + _SLACK:
            raise BrokenLaw(f"shortages.backlog is {share:.4g} at wait = {wait:.4g}")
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
        faults = [fault for name in self._given if (fault := self._first_fault(name, times, cycle))]
        with suppress(BrokenLaw):
            if self.value("demand", _NEARLY_NONE, cycle) < 1e15 * _NEARLY_NONE and not faults:
                faults.append("laws.demand vanishes so fast with the stock that it never runs out")
            if all(self.flows(phase, 0, times[0]).slope < 0 for phase in ("fast", "slow")):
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
        for formula in map(parse, self._laws.values()):
            value = Calculator(formula, self.inputs).value
            for switch in switches_in(formula):
                with suppress(InputError, ZeroDivisionError):
                    times.add(-value(switch.room_at_start()) / value(switch.slope()))
        return times
