"""Guess the word that a user meant."""

import difflib
from collections.abc import Iterable

# Names that users may know from elsewhere, and the keys that they probably mean.
_SYNONYMS = {
    "d": "diffusion",
    "difc": "diffusion",
    "n": "count",
    "number": "count",
    "r": "radius",
    "phi": "volume_fraction",
    "k": "rate",
    "lambda": "rate",
    "kon": "rate_constant",
    "k_on": "rate_constant",
    "koff": "reverse_rate_constant",
    "k_off": "reverse_rate_constant",
    "ka": "intrinsic_rate_constant",
    "sigma": "unbinding_distance",
    "timestep": "dt",
    "time_step": "dt",
    "time": "duration",
    "center": "centre",
    "diameter": "size",
    "to": "into",
}


def closest_word(word: str, known: Iterable[str]) -> str | None:
    """Return the known word that `word` is probably a slip or a synonym for, or None."""
    folded = {name.casefold(): name for name in known}
    word = word[:200].casefold()  # comparing takes quadratic time
    guesses = [
        _SYNONYMS.get(word, word),
        *difflib.get_close_matches(word, folded, n=1),
        *(name for name in folded if len(name) > 3 and word.startswith(name)),
    ]
    return next((folded[guess] for guess in guesses if guess in folded), None)
