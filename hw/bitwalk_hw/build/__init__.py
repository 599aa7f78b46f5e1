"""From a design to a bitstream, and from a bitstream to a board."""
