"""Finding a problem's outputs and their names, under the key `output` or in the table `outputs`."""

from bitwalk.errors import InputError
from bitwalk.problem.document import Entry, Table
from bitwalk.problem.limits import MAX_OUTPUTS
from bitwalk.problem.source import Span
from bitwalk.wording import printable, quoted

DEFAULT_NAME = "output"  # the name of the output that the key `output` gives


def named_outputs(document: Table, label: str) -> dict[str, Span]:
    """Return the text of each output by its name, in the order in which they are written.

    Args:
        document: The top-level keys of the problem.
        label: What an error calls the problem, usually the name of its file.
    """
    given = [entry for name, entry in document.items() if name in ("output", "outputs")]
    if not given:
        raise InputError(
            f'{printable(label)}: the key output is missing. Add a line such as output = "X^2" at'
            " the top, or name several outputs in the table outputs."
            " `bitwalk examples european_call` prints a whole problem file."
        )
    if len(given) > 1:
        raise given[1].key.error(
            "output and outputs are both given. Move the expression of output into outputs under"
            " a name of its own, or remove one of the two."
        )
    if "output" in document:
        return {DEFAULT_NAME: _only_output(document["output"])}
    return {_name(entry.key): _expression(entry) for entry in _entries(document["outputs"])}


def _how_to_name(key: Span) -> str:
    if key.source.is_file:
        return 'the heading [outputs], and below it lines such as square = "X^2"'
    return "outputs={'mean': 'X', 'square': 'X^2'}"


def _only_output(entry: Entry) -> Span:
    key, value = entry
    if isinstance(value, Span):
        return value
    is_table = isinstance(value, dict)
    raise key.error(
        f"'output' takes one value, not a {'table' if is_table else 'list'}."
        f" For several, write {_how_to_name(key)}.",
        "outputs" if is_table else None,
    )


def _entries(entry: Entry) -> list[Entry]:
    key, table = entry
    if isinstance(table, Span):
        raise key.error(
            "outputs holds expressions by name. A single one needs no name, and its key is output."
            f" For several, write {_how_to_name(key)}.",
            "output",
        )
    if isinstance(table, list):
        raise key.error(
            f"outputs is a list, but each output needs a name. Write {_how_to_name(key)}."
        )
    if not table:
        raise key.error(f"outputs is empty. Write {_how_to_name(key)}.")
    entries = list(table.values())
    if len(entries) > MAX_OUTPUTS:
        raise entries[MAX_OUTPUTS].key.error(
            f"there are {len(entries):,} outputs, and the limit is {MAX_OUTPUTS:,}."
            " Divide them among several problems."
        )
    return entries


def _name(key: Span) -> str:
    if not key.text.strip() or "\n" in key.text:
        raise key.error("an output's name is one line of text that is not blank. Rename this one.")
    return key.text


def _expression(entry: Entry) -> Span:
    key, value = entry
    if isinstance(value, Span):
        return value
    start = f"the output {quoted(key.text)} takes one expression, not a"
    if isinstance(value, list):
        raise key.error(f"{start} list. Give each expression a line and a name of its own.")
    raise key.error(
        f'{start} table. Write name = "expression", and put a name that has a dot in quotes,'
        ' as in "call 99.5".'
    )
