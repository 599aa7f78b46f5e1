"""From a problem, a scheme and devices to samplers, and the workers that run their blocks."""
