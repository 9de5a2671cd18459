"""Spell out the symbols that a terminal cannot show, so that 1.5 × 0.6 µm² reads 1.5 x 0.6 um^2 in ASCII."""

import codecs
import re
import unicodedata

SPELL_OUT = "crowdfree.spell_out"  # the name of the codec error handler, as in `errors=SPELL_OUT`

_SPELLINGS = {
    **{"±": "+/-", "×": "x", "·": "*", "⋅": "*", "√": "sqrt ", "½": "1/2", "∞": "inf", "°": " deg"},
    **{"≥": ">=", "≤": "<=", "≈": "~", "≠": "!=", "∝": "~", "∫": "integral", "∂": "d", "∅": "0"},
    **{"→": "->", "⟶": "->", "←": "<-", "⟨": "<", "⟩": ">", "′": "'", "µ": "u", "μ": "u", "Å": "angstrom"},
    **dict.fromkeys("⇌⇄↔⟷", "<->"),
    **dict.fromkeys("−–—─━", "-"),
    **dict.fromkeys("“”„", '"'),
    **dict.fromkeys("‘’", "'"),
    **{"λ": "lambda", "Λ": "Lambda"},  # Unicode's names spell it without the b
}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿᵏᵐ"
_GREEK_NAME = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")


def readable(text: str, encoding: str) -> str:
    """Return `text` with the characters that `encoding` lacks spelled out in ASCII."""
    return text.encode(encoding, SPELL_OUT).decode(encoding)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(_spelling(error.object, index) for index in range(error.start, error.end)), error.end


def _spelling(text: str, index: int) -> str:
    """Return the character at `index` in ASCII, or as an escape if it has no such form."""
    character = text[index]
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if text[index : index + 2] in ("Δt", "δx"):
        return "d"
    if greek := _GREEK_NAME.fullmatch(unicodedata.name(character, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    # Decomposing turns raised and lowered characters into plain ones, and takes the accents off letters.
    plain = unicodedata.normalize("NFKD", character).replace("−", "-").encode("ascii", "ignore").decode()
    if character in _SUPERSCRIPTS and not (index and text[index - 1] in _SUPERSCRIPTS):
        return f"^{plain}"
    return plain or character.encode("ascii", "backslashreplace").decode()


codecs.register_error(SPELL_OUT, _spell_out)
