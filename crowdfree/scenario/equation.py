"""Parse reaction equations such as "A + B <-> C", "2 X -> 0" and "∅ → X"."""

import re
from dataclasses import dataclass
from functools import lru_cache

from crowdfree.scenario.partial import ExplainedError

MAX_PRODUCTS = 100
# Any arrow. Its first group matches only a reversible one.
_ARROW = re.compile(r"(<[-–—−]+>|<=+>|[⇌⇄↔⟷])|(?<![-–—−])[-–—−]+>|(?<!=)=+>|[→⟶]")
_NAME = r"[^\W\d]\w*"
_TERM = re.compile(rf"([0-9]{{0,6}})\s*({_NAME})")  # an optional coefficient and a species
_NOTHING = ("", "0", "∅")
NAME_RULE = "Use letters, digits and _, starting with a letter: Ca2 for Ca2+, ATP_Mg for ATP-Mg."


@dataclass(frozen=True)
class Equation:
    """A reaction equation. Each side lists one name per molecule, in the order written."""

    reactants: tuple[str, ...]
    products: tuple[str, ...]
    reversible: bool = False
    stated: "Equation | None" = None  # the whole equation, if its well-mixed species are left out of this one

    def directions(self) -> list["Equation"]:
        """Return the one or two irreversible reactions that this stands for, forward first."""
        forward = Equation(self.reactants, self.products)
        return [forward, Equation(self.products, self.reactants)] if self.reversible else [forward]

    def __str__(self) -> str:
        if self.stated:
            return str(self.stated)
        left, right = (" + ".join(side) or "0" for side in (self.reactants, self.products))
        return f"{left} {'<->' if self.reversible else '->'} {right}"


class EquationError(ExplainedError):
    """Text that is not a valid reaction equation."""


def is_species_name(name: str) -> bool:
    """Return whether `name` can stand in an equation: letters, digits and _, and no digit first."""
    return re.fullmatch(_NAME, name) is not None


@lru_cache(maxsize=2**17)  # every check of a reaction asks again
def parse_equation(text: str) -> Equation:
    """Return the equation that `text` states, or raise `EquationError`.

    Neither direction may have over two reactants. Whether the species exist is not checked here.
    """
    arrows = list(_ARROW.finditer(text))
    if len(arrows) != 1:
        raise EquationError(
            f"{text!r} has {'more than one' if arrows else 'no'} arrow.",
            'Write one reaction, as in "A + B -> C" or "A + B <-> C".',
        )
    arrow = arrows[0]
    equation = Equation(
        _parse_side(text[: arrow.start()]), _parse_side(text[arrow.end() :]), arrow[1] is not None
    )
    if not equation.reactants and not equation.products:
        raise EquationError(f"{text!r} names no species.", "Put a species on at least one side.")
    if any(len(direction.reactants) > 2 for direction in equation.directions()):
        raise EquationError(
            f"{text!r} needs more than two molecules to meet at once.",
            "Split it into steps with at most two reactants each.",
        )
    if len(equation.products) > MAX_PRODUCTS:
        raise EquationError(f"{text!r} has over {MAX_PRODUCTS} products.", "Split it into several reactions.")
    return equation


def _parse_side(text: str) -> tuple[str, ...]:
    """Return one name per molecule of a sum such as "2 A + B"."""
    if text.strip() in _NOTHING:
        return ()
    names: list[str] = []
    for term in text.split("+"):
        match = _TERM.fullmatch(term.strip())
        if match is None or int(match[1] or 1) == 0:
            raise EquationError(
                f"Cannot read {text.strip()!r} as a sum of species.",
                f'Write terms such as "A", "2 A" or "A + B", and 0 for nothing. {NAME_RULE}',
            )
        names += [match[2]] * min(int(match[1] or 1), MAX_PRODUCTS + 1)  # enough to be refused
    return tuple(names)
