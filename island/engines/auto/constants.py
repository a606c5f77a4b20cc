"""The numbers of `auto`'s moves and schedule. D is the dimension, and lengths are shares of a parameter's range.

"Tuned" means chosen by the scores on the suites of docs/performance.md. The searches' own numbers are in
searches/constants.py, and those for fits, constraints, levels and noise are at the top of their moves' files.
"""

# The schedule
LONG_RUN = 2000
"""Evaluations a dimension, over all islands, from which large populations pay. Tuned."""
LONG_RUN_SLACK = 0.98
"""An island may be a generation short of its share of the budget."""
RECORD_REWARD = 2.0
"""The factor on the share of a move whose last search set a record. Tuned."""
LONGEST_TURN = 0.06
TURN_GENERATIONS = 60
"""A Gaussian rests after that share of a long run, and this times √D generations: twice what convergence takes."""
REST = 2
"""So many times as long as its turn. Tuned."""
HUGE_RUN = 50_000
"""Evaluations a dimension. So many must be cheap, and then only several searches can keep several cores busy."""
MOST_DOUBLINGS = 10
"""Of a population or an allowance from one try to the next. The budget binds long before."""
LONG_RUN_PATIENCE = 0.25
"""The share of R that is relearnt between two factorisations, where time counts for more than evaluations."""
MOST_MODELLED = 20
"""Dimensions. A full quadratic in more takes too many points and too long to fit."""
MOST_PROBED = 1000
"""Dimensions. A descent and a sweep both hold several arrays of D² numbers."""

# Gaussian moves
FIRST_SIGMA = 0.2
"""Hansen's advice for CMA-ES is a fifth to a third of the range."""
FIRST_POPULATION = 2.5
"""At most, in usual populations. Tuned."""
FIRST_GENERATIONS = 20
"""For each dimension. The first population is small enough for the budget to last so many. Tuned."""
FIRST_PAUSE = 10
"""Evaluations a dimension after which a descent has a fair point to start from. Tuned."""
FIRST_PAUSE_SHARE = 0.15
"""Of a tiny budget, the most that is spent before that descent. Tuned."""
WIDE_POPULATION = 20
"""For each dimension, at the first try. Enough to see the trend of Rastrigin's function. Tuned."""
SCOUT_SIGMA = 0.2
"""The widest scout. They are spread over the decade below it, evenly in the logarithm. Tuned."""
SCOUT_POPULATION = 2
"""In usual populations. Tuned."""

# Descents
DESCENT_REACH = 0.1
"""The length of the first step from a point that may be far from a minimum. Tuned."""
REFINE_REACH = 0.003
"""The same from the end of a sweep or an evolution, which is close to one. Tuned."""
DESCENT_SHARE = 0.5
"""Of the evaluations that remain, the most for one descent: it may be crawling along a kink."""
DESCENT_ALLOWANCE = 100
"""Evaluations a dimension that a descent may take however few remain."""
DESCENT_CHARGE = 20
"""Evaluations a dimension charged at least. One that fails at once has met noise or a plateau, as would the next."""
SLOW_DESCENT = 150
"""Evaluations a dimension. A descent that took so many has probably stalled, and a Gaussian follows it. Tuned."""

# Sweeps
SWEEP_LEAST = 24
"""Evaluations a dimension that must remain: the first round of each line, and a few splits."""
FIRST_SWEEP_DEPTH = 120
"""Points on each line. Enough for the separable functions of the suites. Tuned."""
SWEEP_DEPTH = 150
"""Points on each line of a later sweep, if the budget allows. Tuned."""
SWEEP_SHARE = 1 / 16
"""Of the island's evaluations, the usual part for one sweep. Tuned."""
SWEEP_DOUBLINGS = (-1, 1.3)
"""The depth is varied by a power of two in this range, since a sweep of the same depth would find the same. Tuned."""
OTHER_BASIN = 0.05
"""A search that ends this far from the best point, along any axis, is taken to be in another basin. Tuned."""

# Differential evolution
LEAST_EVOLUTION = 20
"""Members. Fewer lose their diversity at once."""
EVOLUTION_BUDGET = 2 * LONG_RUN
"""Evaluations a dimension, over up to four islands, from which evolution gets a share. Tuned."""
EVOLUTION_REMAINING = 200
"""Evaluations a dimension that must remain. Tuned."""
EVOLUTION_ALLOWANCE = 5000
"""Evaluations a dimension at the first try: half of the CEC budget for which L-SHADE was made."""
EVOLUTION_POPULATION = (5, 18)
"""The least and most members for each dimension. The most is L-SHADE's own; the least was tuned."""
EVOLUTION_GENERATIONS = (200, 750)
"""The allowance over the first population: at least the one, and the other if the population allows. Tuned."""
BRIEF_EVOLUTION = 130
"""Evaluations a dimension. Tuned on the calibration of catchments."""
BRIEF_EVOLUTION_SHARE = 1 / 3
"""Of the evaluations that remain, the most that it may take."""
BRIEF_EVOLUTION_DIMENSIONS = 20
"""In more, so few evaluations get nowhere."""

# Many evaluators. All were tuned on BBOB in 10-D, in 80 rounds of 16 to 256 and with a budget of 5,000.
TINY_BUDGET = 300
"""Evaluations a dimension. With fewer, a few evaluators are not given points just to keep them busy ..."""
FRUGAL_LENGTHS = 1 / 6
"""... and a line search tries only so many lengths at once, for each dimension."""
SPECULATIVE_WIDTH = 0.5
"""Evaluators a dimension from which a descent takes its gradients ahead of time. With fewer it saves little."""
WIDE_SURROGATE = 4
"""Evaluators from which the surrogate ranks whole generations, and not a part of each."""
FEW_ROUNDS = 15
"""For each dimension. With fewer there is no time for an evolution."""
LONG_RUN_ROUNDS = 30
"""For each dimension. With fewer a run is short, however large its budget."""
SHARED_WIDTH = 5
"""Evaluators a dimension from which the first search carries on beside the first descent."""
FIRST_ROUNDS = (2.5, 1.1)
FIRST_ROUNDS_SHARE = 0.4
"""The first search pauses after so many rounds a dimension, below and from that width, or after this share of all."""
LEAST_LANE = 3
"""Evaluators, for a further search to start."""
MAIN_WIDTH = 0.6
GAUSSIAN_WIDTH = 0.15
SWEEP_WIDTH = 0.4
"""The shares of the evaluators for the first search once it has resumed, for any other Gaussian, and for a sweep."""
NEWTON_WIDTH = 0.4
"""A descent from the best point measures the whole Hessian if that takes no more than this share of them ..."""
NEWTON_LENGTHS = 4
"""... with so many step lengths."""
MOST_STARTS = 32
MOST_NEAR = 4
"""Searches of one move side by side: from random places, and around the best point."""

# Awkward problems
FAR_TOO_WIDE = 1e-3
"""A share of a range. Where shorter lengths matter, the usual first steps are of no use."""
FACE_FAILURES = 3
"""In a row on one bound, after which points keep off it. A false alarm costs only the inset."""
FACE_INSET = 1e-12
"""Enough to outlast the rounding into the user's units."""
