"""The fixed-point datapath: its definition, its compiler and the reference that gives it meaning."""
