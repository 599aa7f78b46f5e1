"""Derivatives of a problem's expectations by its numbers, as further outputs of its step graph.

Where each path's output is Lipschitz in the number, its own derivative has the right mean. Where
it is not, that derivative misses what happens at a jump, and is often 0 on every path. Such an
output is differenced instead, over copies of the path that run on the same draws.
"""
