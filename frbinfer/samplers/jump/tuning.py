"""The jump sampler's numbers. They change its speed, and never the density that it samples."""

# The mixture
DOF = 12.0  # of its Student's t components: tails heavier than the posterior's, at little cost
CAUTION = 1.07  # a component with few points keeps a little more than its old covariance
LEAST_WEIGHT = 5e-4  # a lighter component has too few points to be fitted, and is dropped
MAX_COMPONENTS = 32  # more give no more effective draws a second
POINTS_PER_COMPONENT = 180  # independent ones; with fewer, a covariance is mostly noise
FITTED_POINTS = 8000  # bounds the cost of a refit
STRESS = 0.5  # 0 fits the mixture to the posterior; 1 minimises the variance of their ratio
DRAW_WORTH = 0.2  # independent points for each draw of a chain, which is slow during warm-up
RIDGES_SHARE = 0.7  # of the first mixture: ridges hold more mass than their modes suggest
LEAST_OVERLAP = 0.01  # components that share less of the lighter one's draws are separate modes

# Scouts, which add components where the mixture falls short
SCOUTS, SCOUT_SHARE = 3, 0.04  # in each round; more would starve the components that work
WORTH_SCOUTING = 2.5  # ln of posterior over mixture; jumps cope with less
SCOUT_TETHER = 0.25  # over the nearest component's curvature: to a ridge's crest, but not along it
SCOUT_STEPS = 10  # enough to reach a crest from a draw beside it
SCOUT_PROBE = 0.3  # in standard deviations; shorter steps would measure rounding error

# Jumps
MODES_SHARE = 0.06  # always offered to the search's modes, so that none is forgotten
KICKED_SHARE = 0.25  # sent far along one axis, where data bound a parameter from one side only
KICK_LOOSE = 0.08  # the least width, over the prior's, of a coordinate that may have such a tail
JUMPS = (2, 32)  # the least and most proposals for a draw; the most cost about a trajectory
JUMPS_WORTH = 1.5  # independent proposals for each draw, so that most draws move

# Hamiltonian moves
WINDOW = 12  # two windows of steps carry a chain about two standard deviations
USUAL_RATE = 1 / 640  # moves for each proposal: a tenth of the time, to find what jumps miss
STUCK_RATE = 1 / 2000  # and for each unit of posterior over mixture, where jumps seldom leave
DIVERGENCE = 1000.0  # the energy error that counts as one, as in NumPyro and Stan
# The warm-up has too few moves to show rare divergences, so the step is cautious and only shrinks.
FIRST_STEP, LEAST_STEP, LEAST_ACCEPTANCE = 0.08, 0.02, 0.7

# Ridges
RIDGE_LOOSE = 0.03  # the least width, over the prior's, of a coordinate that can bend others
STRIDE = 1.2  # in local standard deviations, so that neighbouring components overlap
LONGEST_STRIDE = 0.4  # in the prior's, or a flat stretch would be crossed in one
STRIDES, CLIMB_STEPS = 8, 12  # a walk then reaches three of the prior's standard deviations
RIDGE_STARTS, FAINTEST_START = 3, 12.0  # modes, and ln of the mass that they may lack
RIDGE_POINTS, FAINTEST_POINT = 40, 11.0  # fainter stretches hold no draw of a usual run

# Warm-up
WARMUP_DRAWS = 8  # in a round; short rounds let the mixture learn often
ROUND_PER_ENTRY = 4  # proposals in a chain's round, for each entry of a covariance
SHORT_ROUNDS, MAX_ROUNDS = 7, 18  # later rounds are twice as long; more give no faster draws
ENOUGH_PER_ENTRY = 18  # independent points for each entry of a covariance, before it may end
STEADY_EFFICIENCY = 0.08  # below this share of useful proposals, another round pays for itself

# Sampling
PROPOSALS = 6144  # in each chain before convergence is judged: fewer could miss a rare region
LEAST_DRAWS = 384  # R-hat is too noisy on shorter chains to meet its limit
BLOCK = 4096  # proposals between two reports of progress
RESTARTS = 4  # each learns from the run before it; the last ones take the most proposals
HOPELESS = 3.0  # a run that must grow by more than this does better with a new mixture
