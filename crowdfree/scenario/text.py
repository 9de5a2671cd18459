"""Read text files in the encodings that editors and spreadsheets save, and spot pasted characters."""

import codecs
import unicodedata
from pathlib import Path

from crowdfree.scenario.partial import ExplainedError

MAX_FILE_BYTES = 10 * 2**20
MAX_WITH_MESHES = 300 * 2**20  # of a scenario that a results file has stored
_STORED_MESH = b'triangles = "'
# Python decodes a byte that is not UTF-8 to a surrogate. This maps those to Windows-1252 characters.
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_text(path: Path, what: str) -> str:
    """Return a file's text with plain line ends, or raise `ExplainedError`.

    `what` tells the user what the file should be, as in "a TOML scenario".
    """
    remedy = f"Give the path of {what}"
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
            data += file.read(MAX_WITH_MESHES) if _STORED_MESH in data else b""
    except (OSError, ValueError) as error:
        raise ExplainedError(f"Cannot read it: {getattr(error, 'strerror', error)}.", f"{remedy}.") from None
    if len(data) > (MAX_WITH_MESHES if _STORED_MESH in data else MAX_FILE_BYTES):
        raise ExplainedError(f"It is over {MAX_FILE_BYTES // 2**20} MiB.", f"{remedy}.")
    text = _decode(data)
    if "\0" in text:
        raise ExplainedError("It is not a text file.", f"{remedy}, saved as UTF-8.")
    return text


def _decode(data: bytes) -> str:
    """Decode UTF-8 or UTF-16, with or without a byte-order mark, and any other bytes as Windows-1252."""
    encoding = "utf-8"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Byte by byte, so that one µ from another editor does not garble the names in a UTF-8 file.
        text = data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def paste_remedy(text: str) -> str | None:
    """Return advice on a mark that pasting or an input method left in `text`, or None if there is none.

    Curly quotes, dashes and invisible characters are hard to see, so this is asked about unreadable text.
    """
    if text.startswith(("```", "~~~")):
        return "Remove the code fence: this line and the one that closes it."
    for character in text[:1000]:
        if character in "“”„‘’":
            return 'Replace the curly quotes with straight ones (").'
        if character == "\xa0":
            return "Replace the non-breaking space with an ordinary one."
        if character in "−–—":
            return f"Replace {character!r} with a plain hyphen (-)."
        if unicodedata.decomposition(character).startswith("<wide>"):
            return f"Retype full-width characters such as {character!r} as ordinary ones."
        if unicodedata.category(character) in ("Cf", "Zs") and character != " ":
            return f"Remove the invisible character {character!r}."
    return None
