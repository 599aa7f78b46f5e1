"""Drawing samples: in seeded blocks, on threads, boards or a cluster, with checkpoints.

Nothing here decides what to sample. That is the job of `bitwalk.multilevel`.
"""
