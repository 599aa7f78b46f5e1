"""The public names, signatures and options, as text.

After a deliberate change, renew the snapshot with `python -m tests.support.public_api`.
"""

import dataclasses
import inspect
import re
from functools import cached_property
from importlib import import_module
from typing import get_args

import typer
from numpy.typing import ArrayLike

import bitwalk
from bitwalk import distributions, randombit
from bitwalk.cli.commands import COMMANDS
from bitwalk.fixed.profile import Profile
from tests.support.checkout import ROOT

SNAPSHOT = ROOT / "tests" / "project" / "public_api.txt"


class _Written(str):
    __repr__ = str.__str__


def _annotation(annotation):
    """As written, but without the modules in which its types happen to live."""
    if annotation is inspect.Parameter.empty:
        return annotation
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    text = text.replace(inspect.formatannotation(ArrayLike), "ArrayLike")
    return _Written(re.sub(r"\b(\w+\.)+(?=\w)", "", text))


def _parameters(signature):
    """The parameters but self, with `**settings: Unpack[Settings]` spelt out."""
    for parameter in signature.parameters.values():
        if parameter.kind is parameter.VAR_KEYWORD and get_args(parameter.annotation):
            for name, annotation in get_args(parameter.annotation)[0].__annotations__.items():
                written = getattr(annotation, "__forward_arg__", annotation)
                yield inspect.Parameter(name, parameter.KEYWORD_ONLY, annotation=written)
        elif parameter.name != "self":
            yield parameter


def _function(name, function, indent=""):
    signature = inspect.signature(function)
    parameters = [
        parameter.replace(annotation=_annotation(parameter.annotation))
        for parameter in _parameters(signature)
    ]
    returned = _annotation(signature.return_annotation)
    text = (
        f"{indent}def {name}{signature.replace(parameters=parameters, return_annotation=returned)}"
    )
    if len(text) <= 100:
        return text
    return re.sub(r"(?<=\()(?=[\w*]+[:,])|(?<=,) (?=\*|\w+:)", f"\n{indent}    ", text)


def _class(name, cls):
    yield f"class {name}({', '.join(base.__name__ for base in cls.__bases__)})"
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    yield from (f"    {f.name}: {_annotation(f.type)}" for f in fields if f.name[0] != "_")
    own_init = not (fields and cls.__dataclass_params__.init)
    for member in sorted(dir(cls)):
        is_public = member[0] != "_" or member == "__call__" or (member == "__init__" and own_init)
        value = getattr(cls, member) if is_public else None
        if isinstance(value, property | cached_property):
            getter = value.fget if isinstance(value, property) else value.func
            yield f"    {member}: {_annotation(inspect.signature(getter).return_annotation)}"
        elif inspect.isfunction(value) or inspect.ismethod(value):
            yield _function(member, value, "    ")


def command_words(name):
    """The arguments and options of a command, for it or for each of its subcommands."""
    app = import_module(f"bitwalk.cli.{name}").command
    if not isinstance(app, typer.Typer):
        function, app = app, typer.Typer(add_completion=False)
        app.command(name)(function)
    command = typer.main.get_command(app)
    parts = {f"{name} {sub}": part for sub, part in getattr(command, "commands", {}).items()}
    return {
        path: [word for parameter in part.params for word in _words(parameter)]
        for path, part in (parts or {name: command}).items()
    }


def _words(parameter):
    if parameter.param_type_name == "argument":
        return [parameter.name.upper()]
    return [*parameter.opts, *parameter.secondary_opts]


def describe():
    lines = []
    exported = {name: getattr(bitwalk, name) for name in bitwalk.__all__}
    for module in (distributions, randombit):
        exported |= {f"{module.__name__}.{n}": getattr(module, n) for n in module.__all__}
    exported["bitwalk.fixed.profile.Profile"] = Profile
    for name, value in exported.items():
        lines += [
            *(_class(name, value) if inspect.isclass(value) else [_function(name, value)]),
            "",
        ]
    for name in COMMANDS:
        lines += [
            f"bitwalk {path} {' '.join(words)}" for path, words in command_words(name).items()
        ]
    return "".join(f"{line.rstrip()}\n" for line in lines)


if __name__ == "__main__":
    SNAPSHOT.write_text(describe(), encoding="utf-8")
