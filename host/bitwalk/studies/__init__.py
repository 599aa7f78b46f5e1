"""Studies of precision, convergence and random bits, each with its tables, figures and advice."""
