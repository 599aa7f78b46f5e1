"""Samplers: from a problem and its devices, or a user's function, to the terms of an estimate."""
