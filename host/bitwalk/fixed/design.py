"""A design: the one datapath that a bitstream holds, with the parameter ranges that it serves."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from bitwalk.bits import bridge
from bitwalk.errors import DeviceError, InputError
from bitwalk.expr import leaves
from bitwalk.expr.graph import from_rows, to_rows
from bitwalk.fixed.compiler import compile_datapath
from bitwalk.fixed.compiler.parameters import default_range
from bitwalk.fixed.datapath import Constant, Datapath, Op, OutputSignals, Register
from bitwalk.fixed.profile import Profile
from bitwalk.fixed.verify import verify
from bitwalk.preparation import prepared
from bitwalk.schemes import step_graph
from bitwalk.timegrid import TimeGrid
from bitwalk.wording import did_you_mean, quoted

if TYPE_CHECKING:
    from bitwalk.problem import Problem

# Format 2 adds the grid and loaded tables, and format 3 further outputs, Sobol points and the LFSR.
# A design is stored in the first format that can hold it.
FORMATS = 1, 2, 3
LEVELS = (0, 10)  # for which the formats of equal steps are chosen; a design runs finer ones too
MAX_ENTRIES = 2**15  # of a table by interval, which every lane holds in its own RAM
_MOST_OUTPUTS, _MOST_SOBOL_OUTPUTS = 64, 7  # whose sums fit a frame of the serial link
_FEWEST_LEVELS = 3  # above level 0, however many intervals there are
_SIGNALS = ("fine", "coarse", "single", "difference")


@dataclass(frozen=True)
class Design:
    datapath: Datapath
    ranges: Mapping[str, tuple[float, float]]
    model_digest: str

    @cached_property
    def digest(self) -> str:
        """A hash of what the design computes; neither its signals' names nor its data count."""
        stored = self.to_json(data=False)
        for op in stored["ops"]:
            op.pop("label", None)
        for register in stored["registers"]:
            del register["name"]
        del stored["format"]
        return hashlib.sha256(json.dumps(stored, sort_keys=True).encode()).hexdigest()

    @property
    def finest_level(self) -> int:
        """The last level for which the formats are chosen."""
        return finest_design_level(self.datapath.grid)

    def with_data(self, problem: Problem) -> Design:
        """The same hardware, bound to the tables and the dates that `problem` has now."""
        scheme, values = self.datapath.scheme, problem.values
        graph = step_graph(prepared(problem.model, values, scheme, equal_steps=True), scheme)
        return replace(
            self, datapath=self.datapath.with_data(graph.grid(values), problem.model.tables)
        )

    def check(self, problem: Problem) -> None:
        """Raise `DeviceError` unless this design serves `problem` at its present values."""
        if problem.model.digest != self.model_digest:
            raise DeviceError(
                "the bitstream was built for other equations or another output. Make one for "
                "this problem with `bitwalk build PROBLEM --board BOARD`, then `bitwalk flash`"
            )
        for name, (low, high) in self.ranges.items():
            if not low <= (value := problem.values[name]) <= high:
                wider = f"{name}={min(low, value)!r}:{max(high, value)!r}"
                raise DeviceError(
                    f"{name} = {value:g} is outside the bitstream's range of {low:g} to {high:g}. "
                    f"Rebuild it with `bitwalk build PROBLEM --board BOARD --range {wider}`, "
                    "then `bitwalk flash`"
                )
        datapath = self.with_data(problem).datapath
        for constant, content in zip(
            datapath.constants, datapath.contents(problem.values, 0), strict=True
        ):
            if content.size > constant.entries > 0:
                raise DeviceError(
                    f"the dates and knots make {content.size:,} different intervals, and the "
                    f"bitstream has room for {constant.entries:,}. Rebuild it with "
                    "`bitwalk build PROBLEM --board BOARD`, then `bitwalk flash`"
                )

    def to_json(self, *, data: bool = True) -> dict[str, Any]:
        """Without `data` it lacks the grid and the tables' contents, and cannot be read again."""
        datapath = self.datapath
        constants = [vars(c) | {"value": to_rows(c.value, data=data)} for c in datapath.constants]
        scales = (x for output in datapath.outputs for x in (output.gain, output.offset))
        has_data = datapath.grid or leaves(
            [*scales, *(c.value for c in datapath.constants)], "table"
        )
        first, *further = (_stored_output(output, data) for output in datapath.outputs)
        stored = {
            "ops": [_without_defaults(op) for op in datapath.ops],
            "constants": [{k: x for k, x in c.items() if x or k != "entries"} for c in constants],
            "registers": [asdict(register) for register in datapath.registers],
            "laws": datapath.laws,
            **first,
            **({"further_outputs": further} if further else {}),
            "profile": datapath.profile.to_json(),
            "scheme": datapath.scheme,
            "format": 3 if datapath.has_options else 2 if has_data else 1,
            "model_digest": self.model_digest,
            "ranges": dict(sorted(self.ranges.items())),
        }
        if datapath.grid and data:
            stored["grid"] = astuple(datapath.grid)
        return dict(json.loads(json.dumps(stored)))

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Design:
        try:
            if stored["format"] not in FORMATS:
                raise InputError(
                    f"the stored datapath has format {stored['format']!r}, and this bitwalk reads "
                    f"formats 1 to {FORMATS[-1]}. Upgrade bitwalk"
                )
            datapath = Datapath(
                ops=tuple(
                    Op(**op | {"args": tuple(op["args"]), "table": tuple(op.get("table", ()))})
                    for op in stored["ops"]
                ),
                constants=tuple(
                    Constant(**c | {"value": from_rows(c["value"])}) for c in stored["constants"]
                ),
                registers=tuple(Register(**register) for register in stored["registers"]),
                laws=tuple(stored["laws"]),
                profile=Profile.from_json(stored["profile"]),
                outputs=tuple(map(_read_output, [stored, *stored.get("further_outputs", ())])),
                scheme=stored["scheme"],
                grid=_read_grid(*stored["grid"]) if "grid" in stored else None,
            )
            verify(datapath)
            ranges = {name: (float(a), float(b)) for name, (a, b) in stored["ranges"].items()}
            return cls(datapath, ranges, str(stored["model_digest"]))
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"the stored datapath is damaged ({error!r})") from error


def finest_design_level(grid: TimeGrid | None) -> int:
    """The last level for which a design's formats are chosen."""
    return grid.level_like(LEVELS[1], _FEWEST_LEVELS) if grid else LEVELS[1]


def _stored_output(output: OutputSignals, data: bool) -> dict[str, Any]:
    scales = {name: to_rows(getattr(output, name), data=data) for name in ("gain", "offset")}
    return {name: getattr(output, name) for name in _SIGNALS} | scales


def _read_output(stored: Mapping[str, Any]) -> OutputSignals:
    gain, offset = (from_rows(stored[name]) for name in ("gain", "offset"))
    return OutputSignals(**{name: stored[name] for name in _SIGNALS}, gain=gain, offset=offset)


def _read_grid(horizon: float, breakpoints: list[float], dates: list[Any]) -> TimeGrid:
    return TimeGrid(horizon, tuple(breakpoints), tuple((name, tuple(x)) for name, x in dates))


def _without_defaults(op: Op) -> dict[str, Any]:
    return {f.name: getattr(op, f.name) for f in fields(op) if getattr(op, f.name) != f.default}


def derive_design(
    problem: Problem,
    profile: Profile,
    *,
    scheme: str = "euler",
    ranges: Mapping[str, tuple[float, float]] | None = None,
    values: Mapping[str, float] | None = None,
    coarsest: int = LEVELS[0],
    as_released: bool = False,
) -> Design:
    """The design for `values`: by default those in the problem's file, so `--set` needs no other.

    Nothing here shows that it computes the problem. `bitwalk.devices.approval` sees to that.

    Args:
        ranges: A parameter without an entry gets up to half to double its value.
        coarsest: The first level for which the formats are chosen.
        as_released: Derive it as release 0.1.0 did, to recognise a board that it has flashed.
    """
    values = dict(sorted((values or problem.file_values).items()))
    chosen = {name: _checked(name, ends, values) for name, ends in (ranges or {}).items()}
    values = within(values, chosen)

    model = problem.model
    if not as_released:
        model = prepared(model, values, scheme, equal_steps=True)
    graph = step_graph(model, scheme)
    times = (*graph.breakpoints, *(x for dates in graph.dates for x in dates.expressions))
    used = {"T", *(leaf.name for leaf in leaves([*graph.roots, *times], "param"))}
    grid = graph.grid(values)
    if 2 * grid.intervals > MAX_ENTRIES:
        raise InputError(
            f"the dates and knots make {grid.intervals:,} intervals, and the gateware is made for "
            f"up to {MAX_ENTRIES // 2:,}. Use fewer, or run the problem without a board."
        )
    values = {name: value for name, value in values.items() if name in used}
    served = {name: chosen.get(name) or default_range(graph, values, name) for name in values}
    datapath = compile_datapath(
        graph,
        values,
        _for_gateware(profile, len(model.outputs)),
        levels=(coarsest, finest_design_level(grid)),
        ranges=served,
        guards_sums=not as_released,
        as_released=as_released,
    )
    return Design(datapath, served, problem.model.digest)


def _for_gateware(profile: Profile, outputs: int) -> Profile:
    """Histograms serve one output on pseudo-random points, and the bridge makes 16-bit draws."""
    is_sobol = profile.points == "sobol"
    if outputs > (most := _MOST_SOBOL_OUTPUTS if is_sobol else _MOST_OUTPUTS):
        raise InputError(
            f"the problem has {outputs} outputs, and a board{' with Sobol points' * is_sobol} "
            f"serves up to {most}. Choose one with --output NAME, or in Python with "
            "problem.select(name)"
        )
    if is_sobol or outputs > 1:
        profile = replace(profile, histogram_bits=0)
    return replace(profile, table_bits=bridge.FINE_INDEX_BITS) if is_sobol else profile


def within(
    values: Mapping[str, float], ranges: Mapping[str, tuple[float, float]]
) -> dict[str, float]:
    """`values`, each moved to the nearest point of its range if it has one."""
    moved = {name: min(max(values[name], low), high) for name, (low, high) in ranges.items()}
    return {**values, **moved}


def _checked(
    name: str, ends: tuple[float, float], values: Mapping[str, float]
) -> tuple[float, float]:
    if name not in values:
        raise InputError(
            f"a range is given for {quoted(name)}, which the problem does not have."
            + did_you_mean(name, values)
        )
    low, high = map(float, ends)
    if not (math.isfinite(low) and math.isfinite(high) and low <= high):
        raise InputError(f"the range of {name} must be two finite numbers, the lower one first")
    if name == "T" and low <= 0:
        raise InputError("the range of T must lie above 0")
    return low, high
