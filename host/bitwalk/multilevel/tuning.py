"""Every tuning constant of the multilevel loop, with its reason.

Times are nominal nanoseconds of one core. `make accuracy` checks the statistical choices, and
`make bench` the others.
"""

# How many samples a variance must rest on (see `Moments.effective_count`).
FEW_EVENTS = 10  # with fewer it is a guess, and the next event may double it
ENOUGH_EVENTS = 30  # with fewer it tends to grow as more of the tail shows

# Pilots.
PILOT_TIME = 2e5  # for each level: a dozen of them take less time than planning does
PILOT_PATHS = 4096  # the most in that time: they give a variance to about 3%
LOOSE = 0.04  # an output's variance over its squared scale, as a first guess of the paths it needs
PROBE_TIME = 4e6  # the most for the finest level that is piloted without a reason
PLAIN_PROBE_TIME = 1e6  # the same for equations of a kind that hides nothing
DEEPEST_PROBE_TIME = 4e8  # the same where the finest levels are broken, or have not settled down
SUSPICION_TIME = 1e8  # for a look at a tail that may be heavy, or at paths that may explode
SEARCH_TIMES = 5e5, 4e6, 3e7  # for each level, in turn, while an output has hardly varied
PROBE_SHARE = 1e-3  # of a long run's work, for each level: in all, 1 to 2%
TREND_SHARE = 0.04  # the most of it for each of the two differences just below the hierarchy
PILOTED_LEVELS = 8  # always, whatever they cost: coarser ones alias too many equations
LIFELIKE_LEVEL = 3  # paths with fewer steps often miss the tails of the law altogether
FINE_LEVEL = 6  # steps this short follow a path into the tails, and seldom overshoot by chance
STIFF_STEPS = 1024  # an unstable scheme breaks within this many steps, however short they are
RETRIES = 4  # times the paths that a rare fault took to show: it escapes them once in 50
STRIKES = 3  # fine levels on which a rare fault must show, for the problem to be to blame
CORRECTION_PILOT = 4096  # paths: a table's outer cells carry much of a correction's variance

# Features that coarse levels miss.
BEYOND_FEATURE = 3  # levels that are piloted above the first to follow one: a trend needs three
FEATURE_TIME = 5e9  # the most for the finest of these pilots. A narrower feature is refused...
HARMLESS_EFFECT = 0.1  # ...unless it moves the paths by less than this share of the precision
NO_EFFECT = 1e-4  # of the paths' spread: a feature that moves them less is not worth finer pilots

# Variances.
VARIANCE_DECAY = 0.25, 2**-0.5  # from level to level: orders 2 and 1/2 (Mayer, Remark 36)
UNCOUPLED = 0.5  # of the output's variance: a difference of independent paths has twice it
BLOWN_UP = 1e4  # times the fine path's variance: no trend can be drawn from such a coarse path
RISE = 1.5  # a spread this many times the one expected shows something new
SATURATION_OUTLIERS = 25  # a saturated path is off by about 5 of the level's largest deviations

# Bias.
SIGNIFICANT = 4.0  # standard errors by which a level's mean must stand out to be believed
BIAS_MARGIN = 1.25  # a run tends to end on a level whose mean happens to look small
TREND_LEVELS = 4  # the finest level means from which a trend is judged
SLOWEST_ORDER = 0.5  # at which a bias is taken to fall (Mayer, Remark 36)...
STAGNANT_ORDER = 0.15  # ...unless the means agree on less. Below this they do not fall at all
SAME_ORDER = 0.3  # a measured order within this of theory's confirms it, for extrapolation
SIZE_PRIOR = 0.8, 0.6  # the mean and the spread of a level mean, over the size that is expected
MEMORY, ERRATIC_MEMORY = 2, 6  # the level means that have a say in the size of the next
NEGLIGIBLE = 0.01  # a level's mean or spread below this share of eps is no sign of anything
UNREACHABLE = 1.5  # times the bias of the finest level there is: a smaller error costs too much

# Forecasts for a datapath that has not been measured.
RATIO_GROWTH = 2  # of the correction's share of the variance, by level: rounding errors add up
USELESS_RATIO = 0.5  # a named board or precision that leaves more to correct is passed over

# Sobol points.
SOBOL_GAINS = (50, 4096, 0.65), (2, 4096, 0.12)  # each a `Gain` to expect: outputs, differences
WORTH_SOBOL_PILOTS = 8e6  # of work: a shorter run takes its chances, since a round costs as much
SOBOL_PILOT_TIMES = 2e5, 1e6  # for each level, in the first round
EXACT_TIME = 6e5  # for the one level of an exact scheme, which is often all that it needs
LASTING_RATE = 0.8  # of the rate at which a gain has grown: the smoothest parts are the first to go
LEAST_RATE = 0.12  # few points gain nothing where many would, and trying costs next to nothing
REPLICATE_OUTLIERS = 2  # that are allowed for beside those seen, which adds a fifth to a variance
HEAVY_TAILS = 12, 3e4  # kurtoses, between which a rare event is allowed for like their square root
STEEP_RATE = 0.3  # above which only a power of two of points is worth having

# Rounds.
AIM = 0.9  # of eps²: aiming a little low saves the round that would top up a near miss
SHORT_RUN = 3e6  # of paths: planning and set-up take longer than twice as many would
SHORT_ROUND = 2.5  # times a block's time: the shortest that is worth a plan of its own
BOARD_ROUND = 5e8  # the shortest on boards alone, which stand idle between rounds
SHRINK = 3  # the most by which a round cuts the error, since plans from few samples are rough
GROWTH = 4  # the most that a round takes, over the work so far, for the same reason
STOP_SHORT = 1.2  # times eps, for a large last round: forecasts of the bias err on the safe side
ANOTHER_SCHEME_TIME = 2e8  # of work left, at which a further scheme's kernel and pilots may pay
LEVEL_TOLL = 1.02  # a further level must cut the squared error by 2% to be reported
BOARD_MAJORITY = 2  # samples from a named board for each one from the CPU

# Means.
DEFAULT_DIGITS = 1e-3, 1e-2  # eps over the estimate if none is given: wanted, and accepted
PATIENCE = 2e9, 2e10  # after which the fewer digits are accepted, and after which a run gives up
WILD_TAIL = 1.8  # a tail index at which the variance may not exist; that ends at 2
HOPELESS_TAIL = 1.35  # the mean ends at 1, and so close to that no error bar holds
HOPELESS_WORK = 1e12  # to reach rtol, at which a mean that still looks like 0 is given up

# Finite differences. These are shares of a result's eps. They are low, because a kink between two
# points can add several times the error that the checks show.
BUMP_BIAS = 0.1, 0.2, 0.7  # that a narrower bump aims at; that is too much if certain; or if seen
