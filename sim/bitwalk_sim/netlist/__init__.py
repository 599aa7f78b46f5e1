"""Gate-level simulation of synthesised netlists, which every build must pass."""
