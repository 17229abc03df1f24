"""Text as people and their programs save it: encodings, line ends, typography and letter case."""

from __future__ import annotations

import codecs
import re
import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..._numerics.errors import InvalidProblem, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BYTE = "[\udc80-\udcff]"  # one that was not UTF-8
_RARE = (
    "[\udc81\udc8d\udc8f\udc90\udc9d\udca4\udca6\udca8\udcac\udcaf\udcb6\udcb8\udcb9\udcbc-\udcbe]"  # in Western text
)
_STRING = r'"(?:[^"\\\n]|\\.)*"'
_QUOTED = {
    "JSON": re.compile(rf"(?P<string>{_STRING})|(?P<comment>//.*|/\*[\s\S]*?\*/)"),
    "TOML": re.compile(rf"(?P<string>\"\"\"[\s\S]*?\"\"\"|'''[\s\S]*?'''|{_STRING}|'[^'\n]*')|(?P<comment>#.*)"),
}
TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u2007\u2009\u202f\u3000", "--     ", "\u200b\ufeff")


def decoded(path: Path, data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and len(head := data[:200]) > 3:  # UTF-16 with no mark: every other byte is zero
        even, odd = (head[first::2].count(0) > 0.4 * len(head) for first in (0, 1))
        encoding = None if even == odd else "utf-16-be" if even else "utf-16-le"
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8-sig", "surrogateescape")
    except UnicodeDecodeError:
        raise InvalidProblem(f"{path}: is damaged {encoding} text; save it again, as UTF-8") from None
    if "\0" in (text := text.rstrip("\0\x1a")):
        raise InvalidProblem(f"{path}: is not a text file; save it as text (from a spreadsheet, as CSV)")
    text = unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text) if "```" in text else text  # a fence copied from Markdown


def as_western(text: str) -> str:
    """With the bytes that were not UTF-8 read as Windows-1252."""
    return re.sub(_BYTE, lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)


def without_legacy_bytes(path: Path, text: str, form: str) -> str:
    """A file does not say which code page it is in. In comments that does not matter; elsewhere it is not hidden."""
    if not re.search(_BYTE, text):
        return text
    text = _QUOTED[form].sub(lambda part: re.sub(_BYTE, "?", part[0]) if part["comment"] else part[0], text)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if re.search(_BYTE, line)]
    for number, line in lines:
        # Western accents come in ones and twos among plain letters; whole words of such bytes are another script.
        if word := re.search(rf"{_BYTE}{{3,}}|(?<![A-Za-z]){_BYTE}{{2}}(?![A-Za-z])|{_RARE}", line):
            raw = word[0][:8].encode("utf-8", "surrogateescape").hex(" ")
            fault = f"has text in a legacy code page (the bytes {raw}), and a file does not say which"
            raise InvalidProblem(f"{path}: line {number} {fault}; save it as UTF-8")
    if lines:
        number, line = lines[0]
        word = re.search(rf"\w*{_BYTE}(?:\w|{_BYTE})*", line)
        reading = f"was read as Windows-1252, giving {shown(as_western(word[0] if word else line))}"
        message = f"{path}: line {number} is not UTF-8 and {reading}; if that is wrong, save it as UTF-8"
        warnings.warn(message, UnicodeWarning, stacklevel=2)
    return as_western(text)


def tidied(text: str, form: str) -> str:
    """With the slips put right that can mean only one thing. Quoted text and line numbers stay as they are."""
    pieces, bare, done = [], "", 0
    for part in _QUOTED[form].finditer(text):
        bare += text[done : part.start()]
        if part["comment"]:
            bare += " " + "\n" * part[0].count("\n")
        else:
            pieces += [_tidied_bare(bare, form), part[0]]
            bare = ""
        done = part.end()
    return "".join([*pieces, _tidied_bare(bare + text[done:], form)])


def _tidied_bare(text: str, form: str) -> str:
    def number(found: re.Match[str]) -> str:
        whole, point, fraction, exponent = found.groups()
        return (whole or "0") + (f".{fraction or 0}" if point else "") + (f"e{exponent}" if exponent else "")

    text = text.translate(TYPOGRAPHY)
    text = re.sub(r"(?<![\w.])(?=\.?\d)(\d*)(?:(\.)(\d*))?(?:[dDeE]([-+]?\d+))?(?![\w.])", number, text)
    return re.sub(r"(?<![\[,\s])(\s*),(?=\s*[\]}])|^,(?=\s*[\]}])", r"\1", text) if form == "JSON" else text


def in_known_case(keys: Mapping[str, Any], known: Iterable[str]) -> dict[str, Any]:
    """With each key spelt as in `known`, if it differs only in letter case or surrounding spaces."""
    exact = tuple(known)
    by_case = {name.lower(): name for name in exact}
    spelt: dict[str, str] = {}
    for key in keys:
        name = key if key in exact else by_case.get(key.strip().lower(), key)
        if name in spelt:
            raise InvalidProblem(f"{shown(spelt[name])} and {shown(key)} are both the key '{name}'; keep one of them")
        spelt[name] = key
    return {name: keys[key] for name, key in spelt.items()}
