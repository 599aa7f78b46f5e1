"""The sizes beyond which a problem is refused."""

MAX_BYTES = 2**20
MAX_EQUATIONS = 200
MAX_NOISES = 1000
MAX_OUTPUTS = 1000
MAX_NESTING = 100
MAX_OPERATORS = 50_000  # each takes a millisecond or two to compile
MAX_DATES = 100_000  # in all sets together; each costs every path a step
MAX_TABLE_ENTRIES = 100_000  # in one table
MAX_JUMPS = 100_000  # that a path expects of one process, at its initial rate
MAX_RESULTS = 10_000  # of one run: its outputs, times its swept values, times its sensitivities
