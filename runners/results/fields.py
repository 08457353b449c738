"""The fields of a result."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from formulations.notes import Note

if TYPE_CHECKING:
    from formulations import Scenario
    from formulations.core.simulation import Course
    from runners.certify.optimality import Check
    from runners.custom.solutions import Solution
    from runners.nlp.statement import Statement
    from runners.parts.horizons import Counts
    from runners.plans.plans import Plan, PlantPlan

SUCCESSES = ("optimal", "evaluated")
PLAN_FIELDS = ("TP", "TR", "TC", "I1", "I2", "t1", "t2", "T", "Q", "y")
PLAIN_FIELDS = (
    "name", "policy", "dynamics", "status", "message", *PLAN_FIELDS,
    "best", "TP_exact", "bound", "solver", "iterations", "warnings",
)  # fmt: skip
LIMIT_FIELDS = ("slack", "binding", "shadow_price")
QUANTITY_FIELDS = ("H", "good", "sold", "spoiled", "peak")
# These came after format 1, and so stand after every other column.
LATE_FIELDS = ("objective", "quantities", "branches")
# These are in a row only if it has them.
OPTIONAL_FIELDS = ("products", "game", "parties", "cycles")
PART_FIELDS = (
    "policy", *PLAN_FIELDS, "revenues", "costs", "decisions", "constraints", "quantities",
)  # fmt: skip
CHECK_FIELDS = ("residual", "first_order", "second_order")


@dataclass(frozen=True)
class Limit:
    """A constraint or bound at the plan. The slack is negative where the plan breaks it."""

    slack: float
    binding: bool
    shadow_price: float | None


@dataclass(repr=False)
class Fields:
    """docs/results.md describes each. Without success, there is no plan."""

    name: str
    policy: str | None
    dynamics: str | None
    status: str
    message: str = ""
    TP: float | None = None
    TR: float | None = None
    TC: float | None = None
    I1: float | None = None
    I2: float | None = None
    t1: float | None = None
    t2: float | None = None
    T: float | None = None
    Q: float | None = None
    y: float | None = None
    best: bool | None = None
    TP_exact: float | None = None
    bound: float | None = None
    solver: str | None = None
    iterations: int | None = None
    warnings: list[str] = field(default_factory=list)
    revenues: dict[str, float] = field(default_factory=dict)
    costs: dict[str, float] = field(default_factory=dict)
    decisions: dict[str, float] = field(default_factory=dict)
    constraints: dict[str, Limit] = field(default_factory=dict)
    check: "Check | None" = None
    objective: float | None = None
    quantities: dict[str, Any] = field(default_factory=dict)
    branches: list[str] = field(default_factory=list)
    products: dict[str, Any] = field(default_factory=dict)  # of a line: the Result of each
    game: str | None = None
    parties: dict[str, Any] = field(default_factory=dict)  # the Result of each
    cycles: list[Any] = field(default_factory=list)  # of a horizon: the Result of each
    _scenario: "Scenario | None" = field(default=None, compare=False)
    _plan: "Plan | None" = field(default=None, compare=False)
    _part: "PlantPlan | None" = field(default=None, compare=False)  # of a product, in that plan
    _solution: "Solution | None" = field(default=None, compare=False)  # of a custom model
    _notes: list[Note] = field(default_factory=list, compare=False)  # behind those texts
    _course: "Course | None" = field(default=None, compare=False)  # of a part, or a typical cycle
    _profits: Any = field(default=None, compare=False)  # of many drawn cycles of a custom model
    _counts: "Counts | None" = field(default=None, compare=False)  # of a horizon

    @property
    def _parts(self) -> dict[str, Any]:
        """The Results of its products, its parties or its cycles, by how their names begin."""
        cycles = {f"cycles.{number}": own for number, own in enumerate(self.cycles, 1)}
        return self.products | self.parties | cycles

    @property
    def _statement(self) -> "Statement | None":
        """The problem that was solved, while the result still has its plan."""
        if self._solution:
            return self._solution.statement
        return self._plan.reduced.statement if self._plan else None

    def _add_notes(self, notes: Iterable[Note]) -> None:
        for note in notes:
            self._notes.append(note)
            if note.code == "proof":
                self.message = f"{self.message} {note.text}".strip()
            else:
                (self.branches if note.code == "branch" else self.warnings).append(note.text)

    def to_dict(self) -> dict[str, Any]:
        """The row that `--format json` prints."""
        return {name: getattr(self, name) for name in PLAIN_FIELDS} | {
            "revenues": dict(self.revenues),
            "costs": dict(self.costs),
            "decisions": dict(self.decisions),
            "constraints": {name: dict(vars(limit)) for name, limit in self.constraints.items()},
            "check": self.check and dict(vars(self.check)),
            "objective": self.objective,
            "quantities": dict(self.quantities),
            "branches": list(self.branches),
            **{key: entry for key, entry in self._rows_of_parts().items() if entry},
        }

    def _rows_of_parts(self) -> dict[str, Any]:
        def row_of(part: "Fields") -> dict[str, Any]:
            row = part.to_dict()
            return {key: row[key] for key in PART_FIELDS}

        return {
            "products": {name: row_of(own) for name, own in self.products.items()},
            "game": self.game,
            "parties": {name: row_of(own) for name, own in self.parties.items()},
            "cycles": list(map(row_of, self.cycles)),
        }

    def __getstate__(self) -> dict[str, Any]:
        # Compiled functions do not pickle.
        return vars(self) | {"_plan": None, "_part": None, "_solution": None, "_course": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(
            {
                "objective": None,
                "quantities": {},
                "branches": [],
                "_notes": [],
                "products": {},
                "_part": None,
                "_solution": None,
                "game": None,
                "parties": {},
                "cycles": [],
                "_course": None,
                "_counts": None,
                "_profits": None,
            }
            | state
        )
