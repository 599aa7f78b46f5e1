"""The fixed-point datapath: its definition, its compiler and its numpy reference."""
