"""The search's constants. `python -m tests.benchmarks.starts` shows what a change does.

A span is the sum of a plan's first two lengths, in typical ones. A share of the objective is of the
size of its terms.
"""

# What is searched.
SHORTEST, LONGEST = 1e-6, 1e9  # spans
LONGEST_SIMULATED = 1e6  # past this, a time has too few digits left for a phase's first moments
ORDINARY = 3.0  # powers of ten from the typical plan, within which a tie is a flat optimum
FAR_OUT = 1.5  # powers of ten by which a miss counts for more, for each that its plan lies out
MOST_CASES = 10_000

# Grids. Spans rise geometrically, given as the end of each band and its steps. Then comes the
# number of shares.
SPACINGS = {
    "plain": (((1e-2, 2), (0.2, 3), (20, 13), (200, 4), (1e4, 3), (LONGEST, 3)), 13),
    "fine": (((1e-2, 6), (200, 54), (1e4, 6), (LONGEST, 6)), 21),
    "decided": (((1e-2, 2), (0.2, 3), (20, 14), (200, 4), (1e4, 2), (LONGEST, 3)), 7),
    "large": (((1e-2, 2), (0.1, 2), (20, 14), (1e3, 3), (LONGEST, 3)), 7),
    "larger": (((1e-2, 1), (0.1, 2), (20, 11), (1e3, 2), (LONGEST, 2)), 5),
}
CROSSED_VALUES = {1: 33, 2: 13}  # of each decision, by how many there are
MOST_CROSSED = max(CROSSED_VALUES)
VALUES_WITHOUT_A_PLAN = 101  # such a model has no other axes to scan
# Where crossing shares and decisions would give more samples than this, so many are scattered.
MOST_SAMPLES = {"small": 1700, "large": 240}
SCATTERED_VALUES, NEIGHBOURS_PER_AXIS = 25, 5
AT_THE_ENDS = 0.15  # the share of a scatter at each end of a range, where optima gather
INSIDE_A_RULE = (0, 1e-2, 1e-3, 0, 1e-1)  # in turn, for decisions that were moved onto one
PROBLEMS_AT_ONCE = {"decided": 4, "thorough": 16, "plain": 64}  # their grids then fit the cache
SIMULATED_AT_ONCE = {"decided": 8, "thorough": 32, "plain": 32}  # cases often share their plans

# Moving a grid's points onto the limits.
MOST_MOVED = 12  # coordinates; any more are left to the solver
PROJECTION_ROUNDS, ROWS_PER_STEP = 40, 3
MOST_DIPS = 64  # points that miss by less than their neighbours
MOVED_IN_A_LARGE_MODEL = {"rules": 16, "limits": 80}  # points
MOVED_FOR_ANY_PLAN = 1000

# Which peaks are climbed.
MOST_PEAKS, MOST_PER_SHAPE = 12, 5
ON_A_LIMIT = 0.02  # the share by which a peak that was moved there may be underrated
ALWAYS_CLIMBED = 4  # of a problem's highest, among all its cases
NEAR_MISSES, MOST_NEAR_MISSES = 2, 6  # for each case that shows no plan, and for each problem
NEARLY_FEASIBLE = 1e-3  # in scaled distance
FAR_OUT_RADII = [0.25 / 3.0**n for n in range(9)]

# Climbing.
STACKED_VARIABLES = {"plain": 320, "limited": 70}  # hard problems want few neighbours
MOST_EDGES, SECTIONS, SECTION_ROUNDS = 128, 5, 2  # in finding the edges of a simulated scan
FIRST_RADIUS, LEAST_RADIUS = 0.5, 0.004  # of a trust region, in scales
WIDER, NARROWER, MOST_TRUST_REGIONS = 2.0, 0.1, 10
IN_REACH = 0.1  # the share by which a climb that got stuck might still have risen

# Looking again.
MOST_LOOKS, MOST_LEADERS = 6, 16
CLOSE_CASE, CLOSE_PEAK, CLOSE_SPLIT = 1e-2, 1e-3, 5e-3  # shares by which each may trail
AROUND_RADII = (0.25, 0.05, 0.01)
AROUND_POINTS = {"small": (21, 7), "large": (7, 3)}  # spans and shares
ANOTHER_SPLIT = 0.15  # by which the fast phase's share of a plan must differ
OTHER_SPANS = (-0.6, -0.3, 0, 0.3, 0.6)  # for those, as logarithms of the plan's own

# Doubts.
RUGGED = 6  # local optima
LONGER = 4.0  # plans so many times as long as the best one must have been seen, if laws swing
