"""What every solver's adapter takes and returns."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from formulations.errors import InputError, suggest
from runners.nlp.functions import Array
from runners.nlp.outcomes import Deadline, NoPlan
from runners.nlp.stack import Stack

Options = Mapping[str, Any]
Status = Literal["converged", "limit", "infeasible", "error"]

# How far inside its limits a start should lie, scaled, by the manner of the run.
INSETS = {"near": 1e-8, "ordinary": 1e-3, "meshed": 1e-3, "careful": 1e-5}


@dataclass(frozen=True)
class Settings:
    options: Options
    deadline: Deadline
    verbose: bool
    prove: bool = False
    # What to expect: a start that is all but on its optimum, an ordinary one, one for a model
    # with a mesh, or one that has already gone astray.
    manner: Literal["near", "ordinary", "meshed", "careful"] = "ordinary"
    # How far a proven bound lies above its plan, as a share of the objective's size. The default
    # is within 1e-6 however that size is rounded.
    proof_gap: float = 0.999e-6

    @property
    def inset(self) -> float:
        return INSETS[self.manner]

    def for_our_own_ends(self) -> "Settings":
        """For a run that the user did not ask for, and whose solver may be another."""
        return replace(self, options={}, verbose=False, prove=False)


@dataclass(frozen=True)
class Run:
    """What a solver claims. Nothing here is reported before it has been checked."""

    status: Status
    variables: Array | None = None  # a row for each problem
    iterations: int = 0
    message: str = ""
    bound: float | None = None


class UnknownOption(InputError):
    pass


class Solver(ABC):
    name: str
    is_global = False  # it proves a bound, and takes integer variables and abs
    default_time_limit: float | None = None

    @abstractmethod
    def prepare(self, options: Options) -> Options:
        """The options as the solver wants them; InputError if it is missing or refuses one."""

    @abstractmethod
    def run(self, stack: Stack, settings: Settings) -> Run: ...

    def can_stack(self, options: Options) -> bool:
        """Whether `run` takes several problems, with these options meaning what they do for one."""
        return False

    def stopped_early(self, run: Run) -> NoPlan:
        return NoPlan(
            "limit",
            f"{self.name} stopped at a limit before it had finished ({run.message}). "
            "Raise that limit with --option or --time-limit.",
        )

    def unknown_option(self, option: str, known: Iterable[str] = ()) -> InputError:
        remedy = suggest(option, known, f"see the manual of {self.name} for its options")
        return UnknownOption(f"{self.name} has no option '{option}'; {remedy}")

    def bad_value(self, option: str, value: Any, reason: str = "") -> InputError:
        remedy = reason or f"see the manual of {self.name} for its values"
        return InputError(f"{self.name} refuses {value!r} for the option '{option}'; {remedy}")


def typed(value: Any) -> Any:
    """Text from a command line or a cell as the number that it spells, if any."""
    for kind in (int, float) if isinstance(value, str) else ():
        try:
            return kind(value)
        except ValueError:
            continue
    return value
