"""An SBML formula, multiplied out as a polynomial in the species.

This lets a mass-action law be recognised however it is written: with functions, brackets, or volumes
anywhere.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import reduce
from typing import Any

import libsbml

# The coefficient of each term. A term is its sorted species, each repeated by its power: 3 A² + 5 is
# {("A", "A"): 3.0, (): 5.0}.
Polynomial = dict[tuple[str, ...], float]

HIGHEST_ORDER = 2  # at most two particles meet in a reaction
# The constants and functions that a formula may use, the functions only with arguments free of species.
_CONSTANT_FUNCTIONS: dict[int, Callable[..., float]] = {
    libsbml.AST_CONSTANT_E: lambda: math.e,
    libsbml.AST_CONSTANT_PI: lambda: math.pi,
    libsbml.AST_FUNCTION_ABS: abs,
    libsbml.AST_FUNCTION_EXP: math.exp,
    libsbml.AST_FUNCTION_LN: math.log,
    libsbml.AST_FUNCTION_LOG: lambda base, number: math.log(number, base),
    libsbml.AST_FUNCTION_ROOT: lambda degree, number: math.pow(number, 1 / degree),
}


class FormulaError(Exception):
    """A formula cannot be used. The argument completes the sentence "The formula ..."."""


class OrderError(FormulaError):
    """More than two molecules would have to meet."""


def expand(node: Any, model: Any, lookup: Callable[[str], Polynomial]) -> Polynomial:
    """Return the libsbml formula `node` as a polynomial, or raise `FormulaError` if it is none.

    `lookup` gives the value of a name, and `model` defines the functions. A term of more than `HIGHEST_ORDER`
    species raises `OrderError`.
    """
    kind = node.getType()
    if node.isNumber() or kind == libsbml.AST_NAME_AVOGADRO:
        return {(): node.getValue()}
    if kind == libsbml.AST_NAME:
        return lookup(node.getName())
    if kind == libsbml.AST_NAME_TIME:
        raise FormulaError("depends on time")

    parts = [expand(node.getChild(index), model, lookup) for index in range(node.getNumChildren())]
    if kind == libsbml.AST_FUNCTION and (function := model.getFunctionDefinition(node.getName())):
        names = [function.getArgument(index).getName() for index in range(function.getNumArguments())]
        bound = dict(zip(names, parts, strict=True))
        return expand(function.getBody(), model, lambda name: bound[name])
    if kind == libsbml.AST_PLUS:
        return reduce(_add, parts, {})
    if kind == libsbml.AST_MINUS:
        return reduce(_add, parts[:-1], _multiply(parts[-1], {(): -1.0}))
    if kind == libsbml.AST_TIMES:
        return reduce(_multiply, parts, {(): 1.0})
    if kind == libsbml.AST_DIVIDE:
        return _multiply(parts[0], {(): 1 / _constant(parts[1], "divides by")})
    if kind in (libsbml.AST_POWER, libsbml.AST_FUNCTION_POWER):
        return _power(parts[0], _constant(parts[1], "has an exponent that depends on"))
    if kind in _CONSTANT_FUNCTIONS:
        return {
            (): _CONSTANT_FUNCTIONS[kind](*(_constant(part, f"takes {node.getName()} of") for part in parts))
        }
    raise FormulaError(f"uses {node.getName() or node.getOperatorName()}")


def _constant(polynomial: Polynomial, use: str) -> float:
    """Return the value of a polynomial without species. `use` tells the error what the formula does."""
    if species := sorted({name for term in polynomial for name in term}):
        raise FormulaError(f"{use} {', '.join(species)}")
    return polynomial.get((), 0.0)


def _add(first: Polynomial, second: Polynomial) -> Polynomial:
    return {term: first.get(term, 0.0) + second.get(term, 0.0) for term in first | second}


def _multiply(first: Polynomial, second: Polynomial) -> Polynomial:
    product: Polynomial = defaultdict(float)
    for left, left_coefficient in first.items():
        for right, right_coefficient in second.items():
            if not (left_coefficient and right_coefficient):
                continue
            term = tuple(sorted(left + right))
            if len(term) > HIGHEST_ORDER:
                raise OrderError(f"is of third order or higher, in {' × '.join(term)}")
            product[term] += left_coefficient * right_coefficient
    return dict(product)


def _power(base: Polynomial, exponent: float) -> Polynomial:
    """Return `base` to the power `exponent`, which must be a whole number ≥ 0 if `base` has species."""
    if exponent >= 0 and float(exponent).is_integer() and any(base):
        return reduce(_multiply, [base] * min(int(exponent), HIGHEST_ORDER + 1), {(): 1.0})
    return {(): math.pow(_constant(base, f"takes the power {exponent:g} of"), exponent)}
