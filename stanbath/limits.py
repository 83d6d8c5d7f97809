"""The sizes past which a request is refused. docs/reference.md lists them.

Each is far above real use. Past one, the work would exhaust the memory or never end.
"""

FORMULA_CHARACTERS = 10_000
NESTED_BRACKETS = 20  # in a formula, or in the text form of a structure
NESTED_OPERATIONS = 100  # in one expression, where each + of a sum counts
INTERACTION_POWER = 4  # the k of (a + b + ...)**k
TERMS = 1000  # of a formula, once its products are multiplied out
FACTORS_IN_A_TERM = 6  # formulaic's search for a coding of full rank grows sixfold with each
BASIS_COLUMNS = 30  # of one polynomial or spline
COEFFICIENTS = 2000  # of a formula
DESIGN_CELLS = 200_000_000  # rows times coefficients; each copy takes 1.6 GB
GROUPS = 30_000  # of a factor; a random intercept's quadrature takes up to 80 kB for each
GROUP_EFFECTS = 30  # intercepts and slopes, over all the group terms
STEP_ROWS = 20_000_000  # rows times steps

CHAINS = 1000
DRAWS = 10_000_000  # over all chains
WARMUP = 100_000_000  # of each chain; it takes time, but no memory
DRAW_CELLS = 100_000_000  # draws times parameters
TREEDEPTH = 30
STUDY_UNITS = 20_000_000  # in one simulated sample
STUDY_SAMPLES = 10_000_000  # over all the cells of a study
COUNT = 1_000_000  # of replicates, and of anything else that is asked for by number
