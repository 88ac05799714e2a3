"""The jump sampler's numbers. They change its speed, and never the density that it samples."""

# The mixture
DOF = 12.0  # of its Student's t components: tails heavier than the posterior's, at little cost
CAUTION = 1.07  # a component with few points keeps a little more than its old covariance
LEAST_WEIGHT = 5e-4  # a lighter component has too few points to be fitted, and is dropped
COMPONENTS = 14  # besides one for each mode
POINTS_PER_COMPONENT = 10  # for each dimension; with fewer, a covariance is mostly noise
FITTED_POINTS = 5000  # bounds the cost of a refit
MODES_SHARE = 0.06  # always offered to the search's modes, so that none is forgotten
LEAST_OVERLAP = 0.01  # components that share less of the lighter one's draws are separate modes

# The surrogate
MOST_GROUPS, GROUP_GAP = 4, 100.0  # the geometric mean of the gap in each mode's own widths
LEAST_SHARE = 0.2  # of the first examples and training, for any group
WIDTH, LAYERS = 64, 3
NEW_DIRECTIONS = 2  # of the misfits, in each training; the first also takes one for each dimension
SPARE_DIRECTIONS = 12  # the most beyond those
DEEPEST = 1e5  # in ln density; an example further below the mode tells nothing
MOST_EXAMPLES = 30000
BATCH, TRAINING_STEPS, LEARNING_RATE = 256, 200, 0.015  # in a round, costing about as much as it
DECAYS = 0.3, 0.15  # of the first layer's weights and the others', against overfitting
FEW_EXAMPLES = 7000  # with more, the decays and the learning rate fall
REMAINDER_WEIGHT, HEIGHT_WEIGHT = 0.5, 0.1  # in the loss, beside the misfits

# Proposals on the surrogate
LENGTH, LEAPFROGS = 3.2, (8, 28)  # of a trajectory, in local widths; and its least and most steps
TRAJECTORIES = (2, 4)  # the least and most in a proposal
LOCALITY = 0.3  # the power of its share by which a component is drawn to give a metric
FIRST_STEP, STEPS, ACCEPTANCE = 0.15, (0.003, 0.4), 0.7
STEP_SPREAD = 0.4  # a step is shortened by a uniform number to this power
BRIEF = 0.2  # the length of a brief proposal's trajectory, over the usual
BRIEF_SHARES = (0.65, 0.9), (0.2, 0.04)  # the warm-up's last acceptances, and the shares for those
DIVERGENCE = 1000.0  # the energy error that counts as one, as in NumPyro and Stan
SURROGATE_TRIES = 10  # for a jump
DRAWS_PER_JUMP = 5  # on the true density

# Warm-up
FIRST_PER_DIMENSION = 40  # examples, drawn round the modes
AT_ONCE = 256  # of those, to bound the memory that their misfits take
WALKERS, SCOUTS, STRAYS = 64, 32, 12  # scouts along coordinates, and from stray points
TILT, TILT_SLOPE = 6.0, 2.5  # in ln density: the most, and for a local standard deviation
SURPRISE = 2.0  # in ln density, over the surrogate
PROBED, PROBES, PROBE_WIDTH = 20, 6, 0.4  # underrated places, examples round each, in local widths
ROUND, STRICTNESS = 5, 0.5  # draws between trainings, and how much of the surrogate's error counts
DIMENSIONS_PER_ROUND, MOST_ROUNDS = 3, 12  # the first gives the least number of rounds
FURTHER_ROUNDS, FURTHER_STEPS = 3, 600  # the most rounds after a run that failed, and training
RENEWED = 2500  # examples that are worked out again for a slightly different density
POOR = 0.65  # below this acceptance, training is twice as long
PLAIN_EFFICIENCY = 0.4  # a posterior that the mixture fits this well may have fewer rounds
GOOD_ENOUGH = 0.86  # the acceptance that ends it; a hundredth less with each round
SPREADING = 0.4  # growth in ln of the walkers' volume that is more than chance

# Sampling
WALKERS_IN_A_CHAIN = 16
SETTLING = 4  # exact draws that are not kept
LEAST_DRAWS = 512  # in a chain; R-hat is too noisy on shorter ones to meet its limit
PATIENCE = (1, 1, 2, 4, 8)  # in each attempt: the moves still to go for each kept draw, at most
SHORTENING = 0.35  # of the steps, for one more attempt if the last still diverges
