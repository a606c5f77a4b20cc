"""The numbers of the Gauss-Newton search. Those without a reason were tuned on a part of benchmarks/fits."""

MOST_FITTED = 500
"""Parameters. A step takes a time that grows with their cube."""
MOST_DRAWS = 20
"""Points a parameter that are tried in search of a first one with residuals."""

# The archive
POINTS_KEPT = 4
"""For each parameter."""
MOST_EXTRA_POINTS = 250
"""Beyond one a parameter."""
MOST_ARCHIVED = 12_000_000
"""Residuals, over all points: about 100 MB."""
MOST_SAVED = 300_000
"""Numbers of a basis that are still saved with a search."""
AGEING = 1.05
"""A point counts as so much farther away (squared) for each that has come after it."""

# The regression
NUGGET = 0.01
"""The variance of what no quadratic explains, relative to that of the quadratic term."""
CUBIC_LENGTH = 0.4
"""At this distance the cubic term is taken to be as large as the quadratic one."""
OUTLYING_SLOPE = 10.0
"""A point loses its weight if the residuals change so much faster towards it than towards the near ones."""

# The jumps
MOST_ROUGH = 60
"""Parameters. Telling their jumps apart takes a time and a memory that grow with their cube."""
SPARE_POINTS = 3
"""Beyond one a parameter. With no more than so many, nothing tells a jump from a slope."""
FIRST_ROUGHNESS = 0.01
ROUGHNESS_STEPS = 4
ROUGHNESS_HASTE = 1.5
"""The power of each step's factor. Above 1, a few steps are enough."""
LEAST_ROUGHNESS = 10.0
"""From here on, a wide round has further steps, which avoid jumps."""
HELD = (0.0, 0.3)
"""For two of them, the share of the parameters that stay where they are: at least one, and most likely the roughest."""
HELD_RADIUS = 1.2
LEVEL_REACH = 3.0
"""In radii: how far the roughest parameter may go back to a value that it has had."""
LEVEL_DAMPING = 0.01
LEAST_LEVEL_GAIN = 1e-9

# The trust region
FIRST_RADIUS = 0.08
MOST_RADIUS = 0.5
MOST_WIDE_RADIUS = 1.0
LEAST_RADIUS = 1e-13
POOR_RATIO = 0.1
GOOD_RATIO = 0.6
"""Of the gain to the predicted gain."""
GROWTH = 1.7
SHRINKAGE = 0.7
STIFFNESS_POWER = 0.125
"""The region's axes go with the eigenvalues of JᵀJ to the negative of this power."""
LEAST_EIGENVALUE = 1e-5
CURVATURE_POWER = 0.35
"""A parameter's range in the region goes with the change of its column of J to the negative of this power."""
CURVATURE_MEMORY = 0.6
LEAST_SCALE = 0.03
WIDEST_RANGE = 20.0
"""From a first guess, the search acts as if no range were more than so many times its parameter's size."""
LEAST_UNIT = 1e-12
CORRECTIONS = 3
"""Iterations that bend a step along the curvature of the model."""

# The samples
SPREAD = 0.3
"""As a share of the radius. It is wide, so that kinks and rounding average out."""
MOST_SPREAD = 0.1
LEAST_SPREAD = 1e-8
STALE = 0.3
"""A column of J is sampled anew if it is as uncertain as if it were from so many radii away."""
RESTING = 0.5
"""The chance that a parameter which presses against its bound is not sampled."""
PATIENCE = 3
"""Steps over which the present rate of gain is taken."""
STEP_LADDER = (1.0, 0.35, 2.5)
"""The radii of the steps of one generation, as far as there are evaluators."""
ROUND_SHRINKAGE = 0.8
"""When all the steps of a generation fail."""
WHOLE_CYCLE = 0.4
"""With room for so many samples a parameter beside the steps, each generation is a cycle."""

# The end
WINDOW = 5
"""Evaluations a parameter over which progress is judged."""
LEAST_GAIN = 1e-4
"""Of the sum of squares, in a window."""
HOPE = 5.0
"""A search is dropped if so many windows at its present rate would not bring it to the best value known."""
SETTLED = 1e-4
"""A predicted gain below this share shows that a search is at a minimum."""
CONVERGED = 1e-13
