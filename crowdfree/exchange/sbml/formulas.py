"""Multiply an SBML formula out, with its functions, as a polynomial in the species."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any

import libsbml

from crowdfree.exchange.sbml import polynomial, quotients
from crowdfree.exchange.sbml.polynomial import FormulaError, Polynomial, ShapeError, number, value_of

Lookup = Callable[[str], Polynomial]  # gives the value of a name
TIME = "(time)"  # the name under which the time is looked up, which no SBML id can have
MOST_OPERATIONS = 10**7  # in all formulas of a model: functions that call each other can take for ever
# Evaluating a formula raises these, too: if it divides by zero, for example, or is defined by itself.
FAULTS = (FormulaError, ArithmeticError, ValueError, RecursionError, LookupError, TypeError)


def _chain(compare: Callable[[float, float], bool]) -> Callable[..., bool]:
    return lambda *values: all(compare(*pair) for pair in pairwise(values))


# The constants and functions that a formula may use, the functions only with arguments free of species.
_OF_NUMBERS: dict[int, Callable[..., float]] = {
    libsbml.AST_CONSTANT_E: lambda: math.e,
    libsbml.AST_CONSTANT_PI: lambda: math.pi,
    libsbml.AST_CONSTANT_TRUE: lambda: True,
    libsbml.AST_CONSTANT_FALSE: lambda: False,
    libsbml.AST_FUNCTION_ABS: abs,
    libsbml.AST_FUNCTION_CEILING: math.ceil,
    libsbml.AST_FUNCTION_FACTORIAL: lambda value: math.gamma(value + 1),
    libsbml.AST_FUNCTION_LN: math.log,
    libsbml.AST_FUNCTION_LOG: lambda base, value: math.log10(value) / math.log10(base),
    libsbml.AST_FUNCTION_MAX: lambda *values: max(values),
    libsbml.AST_FUNCTION_MIN: lambda *values: min(values),
    libsbml.AST_LOGICAL_AND: lambda *values: all(values),
    libsbml.AST_LOGICAL_OR: lambda *values: any(values),
    libsbml.AST_LOGICAL_XOR: lambda *values: sum(map(bool, values)) % 2,
    libsbml.AST_LOGICAL_NOT: operator.not_,
    libsbml.AST_RELATIONAL_EQ: _chain(operator.eq),
    libsbml.AST_RELATIONAL_NEQ: operator.ne,
    libsbml.AST_RELATIONAL_GEQ: _chain(operator.ge),
    libsbml.AST_RELATIONAL_GT: _chain(operator.gt),
    libsbml.AST_RELATIONAL_LEQ: _chain(operator.le),
    libsbml.AST_RELATIONAL_LT: _chain(operator.lt),
    **{
        getattr(libsbml, f"AST_FUNCTION_{name.upper()}"): getattr(math, name.replace("arc", "a"))
        for name in (
            "exp",
            "floor",
            "sin",
            "cos",
            "tan",
            "sinh",
            "cosh",
            "tanh",
            "arcsin",
            "arccos",
            "arctan",
        )
    },
}


def reason(error: Exception) -> str:
    """Return the end of a sentence that says what is wrong with a formula, such as "is not finite"."""
    return error.args[0] if isinstance(error, FormulaError) else "cannot be computed"


def as_text(node: Any, longest: int = 300) -> str:
    """Return a libsbml formula as text, cut off after `longest` characters."""
    text = libsbml.formulaToL3String(node) or ""
    return text if len(text) <= longest else f"{text[:longest]} ..."


class Expander:
    """Multiplies out the formulas of one libsbml model."""

    def __init__(self, model: Any) -> None:
        self._model, self._operations = model, 0
        self.differences: list[Polynomial] = []  # each sum met so far with both signs and a constant part

    def expand(self, node: Any, lookup: Lookup) -> Polynomial:
        """Return the libsbml formula `node` as a polynomial, or raise one of `FAULTS` if it is none."""
        self._operations += 1
        if self._operations > MOST_OPERATIONS:
            raise FormulaError("takes too long to compute")
        kind = node.getType()
        if node.isNumber() or kind == libsbml.AST_NAME_AVOGADRO:
            return number(node.getValue())
        if kind in (libsbml.AST_NAME, libsbml.AST_NAME_TIME):
            return lookup(node.getName() if kind == libsbml.AST_NAME else TIME)

        children = [node.getChild(index) for index in range(node.getNumChildren())]
        if kind != libsbml.AST_FUNCTION and not node.hasCorrectNumberArguments():
            raise FormulaError("has a wrong number of arguments")
        if kind == libsbml.AST_FUNCTION and (function := self._model.getFunctionDefinition(node.getName())):
            return self._call(function, children, lookup)
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            return self._choose(children, lookup)
        if kind in (libsbml.AST_TIMES, libsbml.AST_DIVIDE):
            return self._product(children, lookup, is_quotient=kind == libsbml.AST_DIVIDE)
        parts = [self.expand(child, lookup) for child in children]
        if kind in (libsbml.AST_PLUS, libsbml.AST_MINUS):
            if kind == libsbml.AST_MINUS:
                parts[-1] = polynomial.scale(parts[-1], -1)
            total = polynomial.add(parts)
            if () in total and min(total.values()) < 0 < max(total.values()):
                self.differences.append(total)
            return total
        if kind in (libsbml.AST_POWER, libsbml.AST_FUNCTION_POWER):
            return quotients.signed_power(parts[0], value_of(parts[1], "has an exponent that depends on"))
        if kind == libsbml.AST_FUNCTION_ROOT:
            return quotients.signed_power(parts[1], 1 / value_of(parts[0], "has an exponent that depends on"))
        if kind in (libsbml.AST_FUNCTION_ABS, libsbml.AST_FUNCTION_MAX):
            nonzero = [part for part in parts if part]
            if len(nonzero) == 1 and min(nonzero[0].values()) > 0:  # amounts are never negative
                return nonzero[0]
        name = node.getName() or node.getOperatorName()
        if kind in _OF_NUMBERS:
            use = "has a condition on" if node.isRelational() else f"takes {name} of"
            return number(_OF_NUMBERS[kind](*(value_of(part, use) for part in parts)))
        raise ShapeError(f"uses {'a delay' if kind == libsbml.AST_FUNCTION_DELAY else name}")

    def _call(self, function: Any, arguments: list[Any], lookup: Lookup) -> Polynomial:
        """Return the value of a function of the model. An argument is evaluated only if it is needed."""
        if function.getBody() is None:
            raise FormulaError(f"uses {function.getId()}, which has no formula")
        names = [function.getArgument(index).getName() for index in range(function.getNumArguments())]
        nodes, values = dict(zip(names, arguments, strict=True)), dict[str, Polynomial]()

        def argument(name: str) -> Polynomial:
            if name not in values:
                values[name] = lookup(name) if name == TIME else self.expand(nodes[name], lookup)
            return values[name]

        return self.expand(function.getBody(), argument)

    def _choose(self, children: list[Any], lookup: Lookup) -> Polynomial:
        """Return the piece of a piecewise formula that holds. `children` are values and conditions."""
        for piece, condition in zip(children[::2], children[1::2], strict=False):
            if value_of(self.expand(condition, lookup), "has a condition on"):
                return self.expand(piece, lookup)
        if len(children) % 2 == 0:
            raise FormulaError("has no piece that holds")
        return self.expand(children[-1], lookup)

    def _product(self, children: list[Any], lookup: Lookup, is_quotient: bool) -> Polynomial:
        """Return a product or a quotient. A factor of 0 switches off the others, whatever their shape."""
        parts: list[Polynomial | ShapeError] = []
        for child in children:
            try:
                parts.append(self.expand(child, lookup))
            except ShapeError as error:
                parts.append(error)
        factors = [part for part in parts if not isinstance(part, ShapeError)]
        if not all(math.isfinite(value) for factor in factors for value in factor.values()):
            raise FormulaError("is not finite")
        if is_quotient and not parts[1]:
            raise ZeroDivisionError
        if not all(parts):
            return {}
        for part in parts:
            if isinstance(part, ShapeError):
                raise part
        return quotients.divide(*factors) if is_quotient else reduce(polynomial.multiply, factors, number(1))
