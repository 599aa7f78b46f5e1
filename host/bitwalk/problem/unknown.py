"""What a user may have meant by a name that is not defined."""

import re
import unicodedata
from collections.abc import Collection

from bitwalk.errors import InputError
from bitwalk.problem.source import Span
from bitwalk.problem.tokens import JUST_BEFORE
from bitwalk.problem.vocabulary import CALLABLE, PI, is_differential
from bitwalk.wording import closest, listed, quoted

_LONGEST_PRODUCT = 40


def unknown_name(
    name: str, span: Span, states: Collection[str], params: Collection[str], *, in_sde: bool
) -> InputError:
    known = [*states, *params, "T", "t"]
    message = f"unknown name {quoted(name)}."
    if name in CALLABLE:
        return span.error(f"{name} is a function. Write its argument in brackets: {name}(...).")
    if name in PI:
        return span.error(f"{message} The problem has its own pi, so write 3.141592653589793.")
    if name.lower() in ("nan", "inf", "infinity", "true", "false"):
        return span.error(f"expected a finite number, such as 0.05 or 1, but found {quoted(name)}.")
    if name == "e":
        return span.error(f"{message} Write exp(x) for e^x, or define it under [params].")
    if (stem := re.sub(r"_?0$", "", name)) in states:
        return span.error(f"{message} The start value of {stem} is {stem}(0).", f"{stem}(0)")
    if name == JUST_BEFORE:
        return span.error("an output reads values after jumps and events. Write t.", "t")
    if in_sde and name.startswith("d") and name[1:] in states:
        return span.error(f"{name} cannot stand on a right side. Write out its equation instead.")
    if in_sde and (differential := _differential_like(name)):
        return span.error(f"{message} The differentials are dt, dW, dW1, dW2, ...", differential)
    if in_sde and (process := re.fullmatch(r"(d[NJPQ][0-9]*)(_t)?", name)):
        return span.error(no_process(process[1]))
    if re.fullmatch(r"W[0-9]*(_[tT])?", name):
        return span.error(f'{message} For the Brownian motion itself, add the equation "dB = dW".')
    fix = similar_name(name, known, exactly=True) or _as_product(name, known, in_sde)
    return span.error(
        f"{message} Define it under [params], or use one of: {listed(known)}.",
        fix or closest(name, known),
    )


def no_process(differential: str) -> str:
    """What to say of a name such as dN, for which the problem declares no jumps."""
    name = differential[1:]
    return (
        f"{differential} needs a counting process {name}, and [jumps] has none. Add a line such as"
        f" jumps = {{{name} = {{rate = 1}}}} at the top."
    )


def similar_name(name: str, known: Collection[str], *, exactly: bool = False) -> str | None:
    """The known name that `name` spells in another way; unless `exactly`, also with a typo."""
    skeleton = _skeleton(name)
    same = next((other for other in known if _skeleton(other) == skeleton), None)
    return same or (None if exactly else closest(name, known))


def _skeleton(name: str) -> str:
    """`name` without case, underscores and a time index, and with Greek letters spelt out."""
    letters = re.sub(r"(?<=.)(_[tT0]|\([tT0]\)|0)$", "", name[:_LONGEST_PRODUCT]).replace("_", "")
    spelt = (
        unicodedata.name(c).split()[-1] if unicodedata.name(c, "").startswith("GREEK") else c
        for c in letters
    )
    return "".join(spelt).lower().replace("lamda", "lambda")


def _differential_like(name: str) -> str | None:
    if name.lower() in ("dt", "δt", "d_t"):
        return "dt"
    match = re.fullmatch(r"[dDΔ]_?[wWBZz]_?0*([0-9]*)(_?t)?", name)
    return f"dW{match[1]}" if match else None


def _as_product(name: str, known: Collection[str], in_sde: bool) -> str | None:
    """`name` cut into known names, as σSdW into σ*S*dW."""
    if len(name) > _LONGEST_PRODUCT:
        return None
    products = {0: ""}
    for end in range(1, len(name) + 1):
        for start in list(products):
            factor = name[start:end]
            if factor in known or (in_sde and is_differential(factor)):
                products.setdefault(end, f"{products[start]}*{factor}")
    return products.get(len(name), "")[1:] or None
