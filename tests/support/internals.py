"""The registers, memories and states inside a design, for proofs and for preloading."""

from amaranth.hdl import Fragment


class Internals:
    """An elaborated module. `inside["a.b"]` is its submodule, and `inside.x` a signal it drives.

    Simulate or convert `fragment` in place of the design: elaborating again makes other signals.
    """

    def __init__(self, design):
        self.fragment = Fragment.get(design, platform=None)

    def __getitem__(self, path):
        fragment = self.fragment
        for step in path.split("."):
            (fragment,) = (part for part, name, _ in fragment.subfragments if name == step)
        return Internals(fragment)

    def __getattr__(self, name):
        (signal,) = self.signals(lambda each: each == name)
        return signal

    def signals(self, is_wanted):
        """Those whose name is wanted, in the order of their first assignment."""
        driven = (x for each in self.fragment.statements.values() for x in each._lhs_signals())
        return [signal for signal in driven if is_wanted(signal.name)]

    @property
    def words(self):
        """Those of a `Memory`."""
        return self.fragment._data

    def in_state(self, *names):
        """Whether the module's state machine is in one of these."""
        states = self.fragment.generated["fsm"]._data["encoding"]
        return self.fsm_state.matches(*(states[name] for name in names))
