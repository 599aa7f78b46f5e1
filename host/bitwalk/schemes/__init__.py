"""Time-stepping schemes, each of which turns a problem into a step graph."""
