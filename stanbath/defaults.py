"""The defaults that several functions, or the command line, share."""

ENGINE = "auto"
ENGINE_NAMES = (ENGINE, "cmdstan", "embedded")
LEVEL = 0.95  # of an interval
BOUND_LEVEL = 0.9  # of a forecast or a Weibayes bound, as is usual for them
SEED = 1  # of a calculation on a finished result, which should repeat without being asked to

CHAINS = 4
DRAWS = 1000  # for each chain
WARMUP = 1000
MAX_TREEDEPTH = 10
INDEPENDENT_DRAWS = 4000  # from a Laplace approximation or a prior

BOOTSTRAP_REPLICATES = 500
PREDICTIVE_REPLICATES = 200
FAMILIES_PLOTTED = 3  # of a comparison

B_LIFE_PERCENT = 10
BURN_IN_FAILURE_COST = 1.0  # the unit of the other costs

# The mean and sd of a normal prior on a parameter's coordinate. docs/priors.md gives the reasons.
FACTOR_PRIOR = (0, 3)
SHAPE_PRIOR = (0.3, 1.5)
ONLY_SHAPE_PRIOR = (0.3, 2)
SHARED_FACTOR_PRIOR = (0, 2)  # a factor under an exponent, or the ratio of two terms
STRETCHED_FACTOR_PRIOR = (0, 5)  # one whose log must move much further than log H does
WEAR_OUT_PRIOR = (1, 1.5)  # the power of a second term
COEFFICIENT_PRIOR = (0, 2.5)  # of a coefficient times the sd of its column
SHAPE_COEFFICIENT_PRIOR = (0, 1)
GROUP_SD_PRIOR = (-1, 1.25)  # for a slope, of its sd times that of its column
CORRELATION_PRIOR = 2.0  # the eta of an LKJ prior
