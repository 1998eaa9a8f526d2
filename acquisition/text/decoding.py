"""Open the files that people save, and decode their text."""

import codecs
import locale
import re
from contextlib import suppress
from os import PathLike
from pathlib import Path

from acquisition.errors import ChestspotError
from acquisition.limits import LARGEST_SCORING_MB, check_rows

FilePath = str | PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_PIECE_BYTES = 2**20
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")


def read_start(path: Path, size: int, *, what: str) -> bytes:
    """Up to `size` bytes of a file that is not empty. `what` names it in an error."""
    try:
        if path.is_dir():
            raise ChestspotError(f"{path} is a folder. Give the {what} inside it.")
        with path.open("rb") as file:
            raw = file.read(min(size, max(path.stat().st_size + 1, 2**20)))
    except (FileNotFoundError, ValueError):
        raise ChestspotError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise ChestspotError(
            f"{path} cannot be read ({error.strerror}). Check its permissions, and close any "
            "program that holds it."
        ) from error
    if not raw:
        raise ChestspotError(f"{path} is empty (0 bytes). Copy or export the {what} again.")
    return raw


def read_whole(path: Path, *, limit_mb: int, what: str) -> bytes:
    if path.is_file() and path.stat().st_size > limit_mb * 10**6:
        raise ChestspotError(
            f"{path} is over {limit_mb} MB, which is the limit for a {what}. Check the name."
        )
    return read_start(path, limit_mb * 10**6, what=what)


def read_list(path: Path, *, what: str) -> bytes:
    """A table or an XML file. One with too many cells or tags is refused before it is loaded."""
    if path.is_file() and _PIECE_BYTES < path.stat().st_size <= LARGEST_SCORING_MB * 10**6:
        lines = cells = 0
        with suppress(OSError), path.open("rb") as file:  # read_whole words that error
            while piece := file.read(_PIECE_BYTES):
                lines += max(piece.count(b"\n"), piece.count(b"\r"))
                cells += len(piece) - len(piece.translate(None, b"\t;,|<="))
                check_rows(path, 0, cells=max(lines, cells))
                if len(piece) == _PIECE_BYTES and not re.search(rb"[\r\n>]", piece):
                    raise ChestspotError(
                        f"{path} has a line of over 1 MB, so it is no {what}. Check the name."
                    )
    return read_whole(path, limit_mb=LARGEST_SCORING_MB, what=what)


def decode(raw: bytes, path: Path) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    encoding = unicode_form(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            problem = "is cut off" if error.end >= len(raw) else "is damaged"
            raise ChestspotError(
                f"{path} {problem} inside a character. Copy or export it again."
            ) from None
        text = _from_code_page(raw)
    text = _COLOUR_CODE.sub("", text).replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def unicode_form(raw: bytes) -> str:
    """The encoding of text that starts so, with its byte order; "utf-8" for any of 8 bits."""
    return next((name for mark, name in _MARKS if raw.startswith(mark)), _unmarked(raw))


def printable(text: str, longest: int = 80) -> str:
    """One short line without control characters, for showing what a file holds."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text[: 4 * longest]).split())
    return line if len(line) <= longest else line[: longest - 3] + "..."


def _unmarked(raw: bytes) -> str:
    """Without a byte-order mark, UTF-16 shows by a zero in every other byte."""
    sample = raw[:400]
    for encoding, zeros, others in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if sample[zeros::2].count(0) > len(sample) / 3 and not sample[others::2].count(0):
            return encoding
    return "utf-8"


def code_page_of(raw: bytes) -> str | None:
    """The code page that is assumed for text that is not Unicode: this PC's, or the Western."""
    if unicode_form(raw) != "utf-8":
        return None
    if raw.decode("utf-8", "replace").encode() == raw:
        return None
    own = locale.getencoding().lower()
    return own if own.startswith("cp") and own != "cp65001" else "cp1252"


def _from_code_page(raw: bytes) -> str:
    if (code_page := code_page_of(raw)) != "cp1252":
        return raw.decode(code_page or "utf-8", "replace")
    # Rows that were added in another program may be in UTF-8 still.
    return re.sub("[\udc80-\udcff]", _western, raw.decode("utf-8", "surrogateescape"))


def _western(stray: re.Match[str]) -> str:
    return bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace")
