"""From a file to its text, however an editor has saved it."""

import codecs
from pathlib import Path

from nlbeam import limits
from nlbeam.errors import ModelError

# The mark of UTF-32 starts like that of UTF-16, so it is tried first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Five bytes mean nothing in Windows-1252. They stay distinct, so that two names never merge.
WINDOWS_1252 = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]


def read_text(path: Path) -> tuple[str, bool]:
    """The text with plain line ends, and whether a code page had to be assumed."""
    data = _read_bytes(path)
    wide = _wide_encoding(data)
    try:
        text = data.decode(wide or "utf-8")
        assumed = False
    except UnicodeDecodeError:
        if wide:
            raise ModelError("The file is damaged, or is not text. Save it again as UTF-8.") from None
        text = "".join(map(_decode_line, data.splitlines(keepends=True)))
        assumed = True
    # Old tools pad a file, or close it with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise ModelError("The file is not text. Save the model as plain text in TOML.")
    return text.replace("\r\n", "\n").replace("\r", "\n"), assumed


def _read_bytes(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise ModelError(f"Cannot read the file: {error.strerror}. Check its name and folder.") from error
    if len(data) > limits.FILE_BYTES:
        raise ModelError(f"The file is over the limit of {limits.FILE_BYTES:,} bytes. Build the model in Python.")
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    # TOML starts with an ASCII character, whose zero byte gives away UTF-16 without a mark.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0))


def _decode_line(line: bytes) -> str:
    """Line by line, since text pasted from elsewhere can leave two encodings in one file."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1").translate(WINDOWS_1252)
