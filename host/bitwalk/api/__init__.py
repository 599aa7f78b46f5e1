"""The functions that users call, each of which puts the packages below it together."""
