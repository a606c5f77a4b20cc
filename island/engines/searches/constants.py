"""The numbers of the searches and of their restarts. Lengths are shares of a parameter's range.

"Tuned" means chosen by the scores on the suites of docs/performance.md.
"""

# Restarts
FRESH_SIGMA = 0.25
"""Of a Gaussian that is to see the whole box. Hansen's advice for CMA-ES is a fifth to a third of the range."""
FIRST_REACH = 0.03
"""The σ of the first restart near the best point. Tuned."""
LEAST_REACH = 1e-9
MOST_REACH = 0.2
"""A wider restart is no longer near anything."""
REACH_FACTOR = 1.6
"""By which that σ grows or shrinks after a restart that sets no record. Tuned."""
REACH_JITTER = 0.5
"""It is varied by up to this power of two, so that two values do not simply alternate."""
SAME_BASIN_SIGMAS = 3
SAME_BASIN_REACH = 1e-3
"""A restart has fallen back if it ends within so many of its σ, plus this share of the reach, of the best point."""
NEAR_POPULATION = 25
"""Times √D. Large enough to average over the small minima around the best one. Tuned."""
BLIND_POPULATION = 6
"""Times D, while every evaluation has failed. Tuned."""
ADOPTED_POPULATION = 10
"""Plus D. Tuned."""
REAL_GAIN = 1e3
"""A record counts if it is better by so many rounding errors."""
SPARE_DECADES = 2
"""Spares that no search wants lie around the best point, at distances spread over so many decades."""

# CMA-ES. Distances are whitened, so that a typical sample is at 1.
LEAST_POPULATION = 4
"""Two points to learn from, and two to move away from."""
GENERATIONS_TO_CONVERGE = 30
"""Times √D. The population is cut so that so many remain. Tuned."""
WIDEST = 0.4
"""σ. With more, most samples would be clipped to the bounds."""
RESOLUTION = 1e-15
"""A few rounding errors of a coordinate. A search that is narrower has ended."""
NARROWEST = 1e-17
"""σ. It keeps whitening finite."""
FLATTEST = 1e-14
"""The least ratio of two eigenvalues that rounding leaves meaningful."""
PATIENCE = 0.05
"""The share of R that is relearnt between two factorisations. Tuned."""
MOST_LOSS = 0.75
"""Of a variance at one factorisation, as Akimoto and Hansen have it, so that R stays positive definite."""
MOST_GROWTH = 2.0
"""Of ln σ in one generation."""
PLATEAU_GROWTH = 1.3
"""Of σ after a generation whose better half is level. Tuned."""
BOUND_PENALTY = 0.6
"""A clipped sample is set back by this share of its rank among those clipped. Tuned."""
INTEGER_SIGMA = (0.1, 0.25)
"""In steps: an integer's σ is at least the first plus 1 / D, but need not pass the second. Tuned."""
WITHIN = 2
"""A point at less than this distance could be a sample."""
OVERLAP = 3
SAME_WIDTH = 2
"""Two models are in one basin if their means are within `OVERLAP`, and no ln σ differs by more than this."""
MERGING_POPULATION = 3
"""In usual populations, the largest that merges with an immigrant. Tuned."""
LANDMARK_FACTOR = 5
"""The spread of the values is compared each time that σ has shrunk by this factor."""
BOWL_WIDTH = 1e-4
BOWL_POWER = 1.7
"""Below that σ, a spread that falls with this power of σ shows a smooth minimum, where it would be 2. Tuned."""
BOWL_POPULATION = 2
"""In usual populations, the most in a smooth minimum. Tuned."""
SETTLING = (4, 10)
"""(a, b): whether the values have settled is judged on a + b·D / λ generations. Tuned."""
STAGNATION = (20, 50)
"""The same for one of the three spans that are compared to see stagnation. Tuned."""
HOPELESS_GAUSSIAN = 3
"""A search gives up when so many times the range of its recent values would not reach the best known. Tuned."""

# The quadratic surrogate
POINTS_A_TERM = 1.1
BEST_WEIGHT = 20
"""Of the best point in the fit, against 1 for the worst. Both follow lq-CMA-ES."""
ARCHIVE = 2
"""Points kept for each term of the full quadratic. Tuned."""
RIDGE = 1e-11
"""Keeps the normal equations solvable."""
DOWNHILL = 4
FLAT_BEND = 1e-3
"""Along axes that curve up by less than this share of what it would take, the step is `DOWNHILL` / 2 samples long."""
CHECKED = 15
TRUSTED_AGREEMENT = 0.85
"""Kendall's τ over the last `CHECKED` points from which lq-CMA-ES trusts the quadratic."""
POOR_AGREEMENT = 0.5
POOR_PAUSE = 5
"""Generations without a fit after so poor an agreement, which saves time on rugged objectives."""
LEAST_EVALUATED = 2
ONE_EVALUATED_IN = 20
"""Of a generation that the quadratic ranks, so many points are evaluated, and one more in so many. Tuned."""
SURROGATE_AGREEMENT = (0.35, 0.85)
SURROGATE_GENERATIONS = 2.5
"""Generations on the quadratic after each real one: from none to so many, over that range of Kendall's τ. Tuned."""
SURROGATE_POPULATION = 5
"""Times D, the least in such a generation. Tuned."""
MOST_CHECKED = 40
MOST_SURROGATE_POINTS = 600
"""Of one generation's points. Both bound the time that it takes."""
STRAY_FAILURES = 0.15
"""The share of a generation that may fail before the quadratic is put aside."""

# L-SHADE
MEMORY = 5
"""H, the length of the success history."""
P_BEST = 0.15
"""p, the share of the members that lead. Tuned."""
RANK_LEAN = 1.5
"""The power of a uniform number that picks the second parent's rank. Tuned."""
ARCHIVE_RATE = 2
"""Replaced members that are kept, for each living one. Tuned."""
LAST_POPULATION = 16
"""The paper ends with 4, but here a descent follows. Tuned."""
HOPELESS_EVOLUTION = 1e3
"""It gives up when so many times the spread of its better half would not reach the best value known. Tuned."""

# The sweep. Depths are shares of a line's typical rise.
SEPARABLE = 1e-4
"""The error, as a share of the changes, within which two halves of a step add up to the whole."""
FIRST_PLACES = 8
"""On each line in the first round, its ends included. Tuned."""
ONE_SPLIT_IN = 12
"""A round adds a point for so many that a line has. Tuned."""
DIP_DEPTH = 0.03
"""How far below a line's best value STEP's parabola is to reach. Tuned."""
PROMISE = 1e-3
"""The least that a dip must promise to be refined. Tuned."""
MOST_COMBINATIONS = 12

# The scales around x0
FIRST_SCALE = 1e-2
SCALE_FACTOR = 10
"""Between two step lengths. A descent bears an error of this size in its first metric."""
BEARABLE_LOSS = 10
"""In multiples of the best gain on any axis."""

# BFGS. Probes are in multiples of the likely distance to the minimum.
FORWARD_PROBE = 1e-5
"""Short, since the error of a one-sided difference grows with its length. Tuned."""
CENTRAL_PROBE = 1e-2
"""Long enough to bear some noise. Tuned."""
LONGEST_PROBE = 0.1
LONGEST_STEP = 0.5
"""Of the first trial along a line. Both keep a descent local."""
GAIN_GROWTH = 4
"""The first trial along a line is cut so that its slope promises at most so many times the last gain. Tuned."""
LINE_TOLERANCE = 0.15
"""A line search ends when the parabola's vertex is within this share of the best length. Tuned."""
MOST_LINE_ROUNDS = 8
MOST_LENGTHS = 16
"""In one round. More would span more decades than a line search can use."""
RECENT_GAINS = 5
HOPELESS_DESCENT = 30
"""A descent gives up when so many times its recent gains would not reach the best value known. Tuned."""
MOST_RETRIES = 4
"""Failures in a row of repeated probes. If a fifth of all evaluations fail at random, one run in 600 is as long."""
AFTER_FAILURE = 0.7
"""The factor on a step length that failed, at its one further try."""

# BFGS on many evaluators. All were tuned on BBOB's unimodal functions, in 70 rounds of 16 to 72 points.
FURTHER_LENGTHS = 1
"""Step lengths without a gradient, which come before any second probe."""
MOST_STENCILS = 3
LENGTH_SPREAD = 1.3
"""The k-th longer and shorter lengths differ from the likeliest by a factor of 2^(k^this)."""
ACCEPTED_GAIN = 0.2
"""A length whose gradient is known is taken if it gains this share of what the best length gains."""
MOST_PARALLEL_ROUNDS = 3
MIXED_PROBE = 1e-4
"""Where some differences are one-sided, and others must show the curvature."""
CURVATURE_PROBE = 1e-3
SCALE_GAINS = 3
"""The largest of so many last gains tells the distance to the minimum."""
LEAST_BEND = 1e-2
LEAST_FIRST_BEND = 1e-6
"""One measurement lowers a curvature to no less than this share. The first metric is a mere guess."""
MOST_ELONGATION = 1e5
"""No measurement stretches an axis of the metric beyond so many times its shortest."""
SMALL_BEND = 2.0
"""A curvature that differs from the metric's by less than this, in the logarithm, is believed only in part ..."""
BEND_TRUST = 0.3
"""... and this is the part."""
