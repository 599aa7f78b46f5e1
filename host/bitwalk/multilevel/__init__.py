"""Adaptive multilevel Monte Carlo: one loop for means, laws, Mayer's methods and the studies.

Begin with `loop.solve`. The words, as in Giles, "Multilevel Monte Carlo methods":

- A *level* has a time grid, twice as fine as that of the level below. A *coupled* level samples
  the difference between a fine and a coarse path; a *single* one the fine path alone.
- A *hierarchy* is a single coarsest level and the coupled levels above it, up to a finest one.
  Their means add up to the estimate.
- A *term* is one mean that is sampled. A *route* is a set of terms that add up to a level's mean:
  the plain double-precision one, or a cheap low-precision one and its correction.
- A *sampler* supplies the terms. A *target* says what is estimated from them, and how well.

This package knows no kernel and no device.
"""
