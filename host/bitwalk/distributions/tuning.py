"""The tuning constants of the targets for laws, each with its reason."""

from bitwalk.bits.sobol import REPLICATES

# Shares of eps. The bias and the sampling error get all that these leave.
INTERPOLATION = 0.03  # knots cost no samples, so their error can be small
SMOOTHING = 0.2  # a narrower kernel adds variance, but at a high order only slowly

CDF_EPS, DENSITY_EPS = 1e-3, 5e-3  # if none is given; the second as a share of the density's peak
SETTLE = 4  # times that eps, which is accepted for a density that would take long
BATCHES = REPLICATES  # independent ones, whose spread gives a sampling error to about 13%

# Smoothing.
FIRST_REACH = 256  # cells: a typical width, at which the first variances are measured
KNOTS_IN_REACH = 4  # a smoothed curve has no feature between points this close
NARROW_REACH = 32  # cells: a change that does not fade by this width comes from a jump, not a peak
NOISE_NEIGHBOURS = 33  # positions over which the noise is averaged, where paths are sparse
FADING = 0.8  # the most of a change that may be left when the width halves, if it is to fade

# The first look at the output.
PILOT_PATHS, PILOT_LEVEL = 2**14, 5  # enough to place an interval that leaves out 0.1%
PROBE_PATHS, PROBE_LEVEL = 512, 10  # of the levels against which the pilot's level is checked
CLOSE = 0.25  # of the law's width: fine and coarse paths that differ by less follow the equation
FEWEST_REPEATS, MOST_ATOMS = 6, 64  # of a value in the pilot, for it to be taken for an atom

# The default interval, and the grid.
LEFT_OUT = 5e-4  # of the mass at each end
CLEAR_OF_POLE = 0.05  # of the mass: nearer to its pole, a density is too high to estimate
CLEAR_OF_EDGE = 1 / 128  # of the interval: about as far as a step on a fine level reaches
WORTH_A_WARNING = 0.01  # of the mass, outside a default interval
CROWD, CROWD_CELLS = 0.02, 16  # more of the mass in so few cells calls for narrower ones
APART_CELLS = 512  # so does less, if this many cells around it hold hardly any more
POLE = 1.8  # times denser a quarter of a crowd is at a pole; by chance, at most about 1.5
PEAK = 16  # times the width of the crowd at its top: a peak holds about a third of the mass
ABRUPT = 128  # cells, within which the outermost samples lie if the law ends with a jump or a kink
MOST_CONCENTRATIONS = 6  # of a grid: one for the bulk, and some for poles and distant parts

# Quantiles.
THINNEST_TAIL = 1e-6  # its first look alone takes 10^8 paths
TAIL_PATHS = 64  # that the first look expects beyond the quantile
WINDOW = 4  # the grid reaches from a quarter of the tail to four times it
MOST_WINDOWS = 4  # finer levels may move a quantile out of its window this often
TAIL_ERROR = 1 / 8  # the largest relative error of the tail's probability that places a quantile
FLAT = 5e-4  # a relative error at which a quantile must have been pinned down, unless in a gap
GAP = 512  # cells: the distribution function is flat if that error spans more of them
PAST_ATOM = 0.05  # of a false atom: the mass beside it within which all of its own belongs
