"""The public names, signatures and options, as text.

After a deliberate change, renew the snapshot with `python -m tests.support.public_api`.
"""

import dataclasses
import inspect
import pkgutil
import re
from functools import cached_property
from importlib import import_module
from typing import get_args

import typer
from numpy.typing import ArrayLike

import bitwalk
from bitwalk import distributions, randombit
from bitwalk.cli.commands import COMMANDS
from bitwalk.devices import registers
from tests.support.checkout import ROOT

SNAPSHOT = ROOT / "tests" / "project" / "public_api.txt"

# What the manual shows besides the names in `__all__` and the register map.
IN_THE_MANUAL = (
    "bitwalk.fixed.profile.Profile",
    "bitwalk.bits.streams.Block",
    "bitwalk.fixed.datapath.Datapath.bind",
    "bitwalk.fixed.design.Design",
    "bitwalk.fixed.job.Job",
    "bitwalk.fixed.reference.run",
    "bitwalk_hw.boards.find_board",
    "bitwalk_hw.build.counting.synthesised",
    "bitwalk_hw.resources.footprint",
    "bitwalk_hw.schedule.steps_per_clock",
    "bitwalk_sim.build.build",
)
# What the manual names without showing how to use it.
NAMED_ONLY = (
    "bitwalk.kernels",
    "bitwalk.schemes.stepgraph.StepGraph.trace",
    "bitwalk_hw.core",
)
resolve = pkgutil.resolve_name


class _Written(str):
    __repr__ = str.__str__


UNSTATED = _Written("...")  # the default of an optional key of a TypedDict


def _annotation(annotation):
    """As written, but without the modules in which its types happen to live."""
    if annotation is inspect.Parameter.empty:
        return annotation
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    text = text.replace(inspect.formatannotation(ArrayLike), "ArrayLike")
    return _Written(re.sub(r"\b(\w+\.)+(?=\w)", "", text))


def parameters(signature):
    """The parameters but self, with `**settings: Unpack[Settings]` spelt out."""
    for parameter in signature.parameters.values():
        if parameter.kind is parameter.VAR_KEYWORD and get_args(parameter.annotation):
            keys = get_args(parameter.annotation)[0]
            for name, annotation in keys.__annotations__.items():
                written = getattr(annotation, "__forward_arg__", annotation)
                default = UNSTATED if name in keys.__optional_keys__ else parameter.empty
                yield inspect.Parameter(
                    name, parameter.KEYWORD_ONLY, default=default, annotation=written
                )
        elif inspect.isfunction(parameter.default):  # whose repr has an address
            yield parameter.replace(default=_Written(parameter.default.__name__))
        elif parameter.name != "self":
            yield parameter


def _function(name, function, indent=""):
    signature = inspect.signature(function)
    written = [
        parameter.replace(annotation=_annotation(parameter.annotation))
        for parameter in parameters(signature)
    ]
    returned = _annotation(signature.return_annotation)
    text = f"{indent}def {name}{signature.replace(parameters=written, return_annotation=returned)}"
    if len(text) <= 100:
        return text
    return re.sub(r"(?<=\()(?=[\w*]+[:,])|(?<=,) (?=\*|\w+:)", f"\n{indent}    ", text)


def _class(name, cls):
    yield f"class {name}({', '.join(base.__name__ for base in cls.__bases__)})"
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    yield from (f"    {f.name}: {_annotation(f.type)}" for f in fields if f.name[0] != "_")
    for member, value in members(cls):
        if callable(value):
            yield _function(member, value, "    ")
        else:
            getter = value.fget if isinstance(value, property) else value.func
            yield f"    {member}: {_annotation(inspect.signature(getter).return_annotation)}"


def members(cls):
    """The public methods and properties of a class, each with its name."""
    own_init = not (dataclasses.is_dataclass(cls) and cls.__dataclass_params__.init)
    for member in sorted(dir(cls)):
        is_public = member[0] != "_" or member == "__call__" or (member == "__init__" and own_init)
        value = getattr(cls, member) if is_public else None
        is_method = inspect.isfunction(value) or inspect.ismethod(value)
        if is_method or isinstance(value, property | cached_property):
            yield member, value


def command_parameters(name):
    """Typer's arguments and options of a command, for it or for each of its subcommands."""
    app = import_module(f"bitwalk.cli.{name}").command
    if not isinstance(app, typer.Typer):
        function, app = app, typer.Typer(add_completion=False)
        app.command(name)(function)
    command = typer.main.get_command(app)
    parts = {f"{name} {sub}": part for sub, part in getattr(command, "commands", {}).items()}
    return {path: part.params for path, part in (parts or {name: command}).items()}


def command_words(name):
    """The arguments and flags of a command, for it or for each of its subcommands."""
    return {
        path: [word for parameter in part for word in words(parameter)]
        for path, part in command_parameters(name).items()
    }


def words(parameter):
    """The flags of an option, or the name of an argument."""
    if parameter.param_type_name == "argument":
        return [parameter.name.upper()]
    return [*parameter.opts, *parameter.secondary_opts]


def exported():
    """Every public class, function and constant, by its name."""
    found = {name: getattr(bitwalk, name) for name in bitwalk.__all__}
    for module in (distributions, randombit):
        found |= {f"{module.__name__}.{n}": getattr(module, n) for n in module.__all__}
    found |= {name: resolve(name) for name in IN_THE_MANUAL}
    for name, value in vars(registers).items():
        is_own = name.isupper() or getattr(value, "__module__", None) == registers.__name__
        if is_own and name[0] != "_":
            found[f"{registers.__name__}.{name}"] = value
    return found


def describe():
    lines = []
    for name, value in exported().items():
        if inspect.isclass(value):
            lines += [*_class(name, value), ""]
        elif callable(value):
            lines += [_function(name, value), ""]
        else:
            lines.append(f"{name} = {value!r}")
    for name in COMMANDS:
        lines += [
            f"bitwalk {path} {' '.join(flags)}" for path, flags in command_words(name).items()
        ]
    return "".join(f"{line.rstrip()}\n" for line in lines)


if __name__ == "__main__":
    SNAPSHOT.write_text(describe(), encoding="utf-8")
