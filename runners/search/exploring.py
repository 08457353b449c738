"""The global search: scan, let IPOPT climb every promising peak, and look again around the best."""

from runners.nlp.points import SAME_VALUE
from runners.search import tuning
from runners.search.candidates import Candidate
from runners.search.cases import Cases
from runners.search.climbing import climb
from runners.search.rivals import contenders, leaders_of
from runners.search.starts.first_scan import first_starts
from runners.search.starts.hints import Hints, at_hints
from runners.search.starts.near_misses import nearest_misses
from runners.search.starts.nearby import better_nearby
from runners.solvers.base import Settings
from runners.solvers.ipopt import SOLVER as IPOPT


def explore(
    cases: Cases, count: int, settings: Settings, thorough: bool, hints: Hints
) -> list[list[Candidate]]:
    """The candidates for each of `count` problems, from all its cases. A candidate's row is that
    of its case. Without `thorough`, one coarse scan is enough."""
    problems, owners = cases.problems, cases.owners.tolist()
    found: list[list[Candidate]] = [[] for _ in range(count)]
    has_rivals = len(set(owners)) < len(owners)

    def follow(starts: list[Candidate]) -> None:
        for start in starts:
            found[owners[start.row]].append(start)
        climb(problems, starts, IPOPT, settings)

    starts, near_misses = first_starts(problems, settings, thorough, has_rivals)
    follow(list(at_hints(cases, hints)))
    follow(contenders(starts, owners) if has_rivals else starts)
    follow(nearest_misses(problems, near_misses, owners, found))
    looks_again = thorough and problems.reduced.lengths
    leaders = [best for own in found for best in leaders_of(own)] if looks_again else []
    looked_around: list[Candidate] = []
    for _ in range(tuning.MOST_LOOKS):
        leaders = [
            best for best in leaders if best.is_local_optimum and _is_new(best, looked_around)
        ]
        looked_around += leaders
        if not leaders:
            break
        follow(better := better_nearby(problems, leaders, settings))
        rows = {each.row for each in better}
        now = (best for own in found for best in leaders_of(own)) if rows else ()
        leaders = [best for best in now if best.row in rows]
    return found


def _is_new(optimum: Candidate, earlier: list[Candidate]) -> bool:
    alike = (each for each in earlier if each.row == optimum.row)
    return all(optimum.value > each.value + SAME_VALUE * each.size for each in alike)
