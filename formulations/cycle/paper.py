"""The paper's cycle, from which every variant starts."""

from operator import attrgetter

from formulations.cycle.description import Cycle, Law, Phase
from formulations.cycle.ledger import LEDGER
from formulations.cycle.quantities import QUANTITIES

PAPER_CYCLE = Cycle(
    phases=(
        Phase("fast", "t1", "decided", stock="I1", rate="k1", defects="defects1", surplus="rho1"),
        Phase("slow", "t2", "decided", stock="I2", rate="k2", defects="defects2", surplus="rho2"),
        Phase("idle", "T", "empty"),
    ),
    laws={
        "demand": Law("A + gamma*I"),
        "spoilage": Law("theta"),
        "defects1": Law("d1"),
        "defects2": Law("d2"),
    },
    quantities=QUANTITIES,
    integrals={
        "H": attrgetter("stock"),
        "good": attrgetter("good"),
        "sold": attrgetter("demand"),
        "spoiled": attrgetter("spoiled"),
    },
    revenues=LEDGER["revenues"],
    costs=LEDGER["costs"],
)
DYNAMICS = ("exact", "taylor")  # the second approximates this cycle, and no other
