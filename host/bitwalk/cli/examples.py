from typing import Annotated

import typer

from bitwalk import examples
from bitwalk.cli.options import Json
from bitwalk.cli.printing import say, say_json, say_table


def command(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The one to print.")] = None,
    json: Json = False,
) -> None:
    """List the examples, or print one as the start of a problem file of your own."""
    if name is None:
        titles = {example: examples.title(example) for example in examples.names()}
        if json:
            say_json({"examples": [{"name": key, "title": title} for key, title in titles.items()]})
        else:
            say_table(["name", "problem"], titles.items(), left=2)
    elif json:
        say_json({"name": name, "title": examples.title(name), "text": examples.text(name)})
    else:
        say(examples.text(name).rstrip())
