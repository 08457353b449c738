"""Starts at the answers to simpler problems."""

from collections.abc import Iterator, Sequence

import numpy as np

from runners.search.candidates import Candidate, Hint
from runners.search.cases import Cases

Hints = Sequence[Sequence[Hint]]  # for each problem


def at_hints(cases: Cases, hints: Hints) -> Iterator[Candidate]:
    names = [variable.name for variable in cases.problems.statement.variables]
    for owner, (source, given) in ((at, hint) for at, own in enumerate(hints) for hint in own):
        for row in np.flatnonzero(cases.owners == owner).tolist():
            case = cases.problems.take([row])
            values = np.array([list(map(given.get, names, case.starts[0]))])
            if (values[0, cases.integers].round() == cases.whole[row]).all():
                yield Candidate(row, case.coordinates(values)[0], -np.inf, source)
