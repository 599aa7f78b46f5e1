"""Formulas of a problem file as text, handled with Python's own parser and not with bitwalk's."""

import ast
import functools
import re

import numpy as np

_NAME = re.compile(r"\b[A-Za-z]\w*")
_BETWEEN = re.compile(r"\(([^()<]+) < t < ([^()<]+)\)")
_NUMPY = {name: getattr(np, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tanh", "pi")}
_NUMPY |= {"asinh": np.arcsinh, "max": np.maximum}


def evaluate(formula, **values):
    """The value of a formula, in which the names may stand for arrays."""
    return eval(_compiled(formula), _NUMPY | values)


@functools.lru_cache
def _compiled(formula):
    python = _BETWEEN.sub(r"((\1 < t)*(t < \2))", formula).replace("^", "**")
    return compile(python, "<formula>", "eval")


def names(formula):
    return set(_NAME.findall(formula))


def substitute(formula, **parts):
    """The formula with other formulas or numbers in place of these names."""
    parts = {name: x if _NAME.fullmatch(str(x)) else f"({x})" for name, x in parts.items()}
    return _NAME.sub(lambda name: parts.get(name[0], name[0]), formula)


def tidy(formula):
    """The formula without needless brackets, zeros, ones, signs and factors that cancel.

    >>> tidy("(1)*(X - (0))^(2) + (a)*((-3)*(b/a)) + (0)*log(X)")
    'X^2 - 3*b'
    """
    text = ast.unparse(_Simplifier().visit(ast.parse(formula.replace("^", "**"))))
    for spaced, tight in {" ** ": "^", " * ": "*", " / ": "/", "+ -": "- ", "- -": "+ "}.items():
        text = text.replace(spaced, tight)
    return re.sub(r"\.0\b", "", text)


class _Simplifier(ast.NodeTransformer):
    def visit_BinOp(self, node):
        self.generic_visit(node)
        match node.left, node.op, node.right:
            case _, ast.Mult() | ast.Div(), _:
                return _product(node)
            case (ast.Constant(0), ast.Add(), x) | (x, ast.Add() | ast.Sub(), ast.Constant(0)):
                return x
            case ast.Constant(0), ast.Sub(), x:
                return ast.UnaryOp(ast.USub(), x)
            case ast.Call(ast.Name("sqrt"), [x]), ast.Pow(), ast.Constant(2):
                return x
            case ast.BinOp(a, ast.Mult(), ast.Call(ast.Name("sqrt")) as b), ast.Pow(), power:
                a, b = (ast.BinOp(x, ast.Pow(), power) for x in (a, b))
                return self.visit(ast.BinOp(a, ast.Mult(), b))
        return node

    def visit_Call(self, node):
        self.generic_visit(node)
        return ast.Constant(1) if ast.unparse(node) in ("sqrt(1)", "sqrt(1.0)") else node


def _factors(node, power=1):
    """The factors of a product, each with its power of 1 or −1. A minus sign is given as None."""
    match node:
        case ast.BinOp(a, ast.Mult() | ast.Div() as by, b):
            return _factors(a, power) + _factors(b, power if isinstance(by, ast.Mult) else -power)
        case ast.UnaryOp(ast.USub(), x):
            return [(None, 1), *_factors(x, power)]
    return [(node, power)]


def _product(node):
    kept, negative = [], False
    for factor, power in _factors(node):
        match factor:
            case None:
                negative = not negative
            case ast.Constant(0):
                return factor
            case ast.Constant(1):
                pass
            case _:
                undone = [x for x in kept if (ast.dump(x[0]), -x[1]) == (ast.dump(factor), power)]
                kept.remove(undone[0]) if undone else kept.append((factor, power))
    result = kept.pop(0)[0] if kept and kept[0][1] == 1 else ast.Constant(1)
    result = ast.UnaryOp(ast.USub(), result) if negative else result
    for factor, power in kept:
        result = ast.BinOp(result, ast.Mult() if power == 1 else ast.Div(), factor)
    return result
