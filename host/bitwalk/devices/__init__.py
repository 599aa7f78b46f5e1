"""Boards behind a serial link: the protocol, the driver and the checks. See docs/devices.md."""
