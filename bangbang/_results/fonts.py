"""Fonts for labels in any script. Matplotlib's own font has Latin, Greek and Cyrillic, and little else."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress

from matplotlib.artist import Artist
from matplotlib.font_manager import FontProperties, findfont, findSystemFonts, fontManager, get_font
from matplotlib.text import Text

_PLACEHOLDERS = "Last Resort"  # a font of this name has a box for every character
_UNREADABLE = (OSError, RuntimeError, ValueError)


def cover_every_character(artists: Iterable[Artist]) -> None:
    """Lets each text fall back on installed fonts that have its characters, and warns once of any that none has."""
    texts = [text for artist in artists for text in artist.findobj(Text) if not text.get_text().isascii()]
    lacks = {text: lacking for text in texts if (lacking := _lacking(text))}
    missing, families = dict.fromkeys("".join(lacks.values())), []
    for family, path in _installed() if missing else ():
        if has := _among(missing, path):
            families.append(family)
            if not (missing := {c: None for c in missing if c not in has}):
                break
    if missing:
        sample = " ".join(list(missing)[:6]) + " ..." * (len(missing) > 6)
        remedy = "install a font for that script, such as one of the Noto Sans fonts, or change those labels"
        warnings.warn(f"no installed font has {sample}, so the figure shows boxes there; {remedy}", stacklevel=2)
        # Asked for by name, the boxes come without Matplotlib's own warning for each.
        families += [name for name in fontManager.get_font_names() if name.startswith(_PLACEHOLDERS)]
    for text in lacks:
        text.set(fontfamily=[*text.get_fontfamily(), *families], fontweight="normal")  # many have no bold


def _lacking(text: Text) -> str:
    characters = text.get_text().replace("\n", "")
    for family in text.get_fontfamily():
        properties: FontProperties = text.get_fontproperties().copy()
        properties.set_family(family)
        has = _among(characters, findfont(properties))
        characters = "".join(c for c in characters if c not in has)
    return characters


def _among(characters: Iterable[str], path: str) -> set[str]:
    with suppress(*_UNREADABLE):
        font = get_font(path)
        return {c for c in characters if font.get_char_index(ord(c))}
    return set()


def _installed() -> Iterator[tuple[str, str]]:
    """Each upright font's family and file, plain sans-serif ones first."""
    yield from _listed()
    # Matplotlib lists the fonts only when it is first run, so it would never see one that our warning asked for.
    for path in set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
        with suppress(*_UNREADABLE):
            fontManager.addfont(path)
    yield from _listed()


def _listed() -> list[tuple[str, str]]:
    fonts = [font for font in fontManager.ttflist if font.style == "normal"]
    fonts.sort(key=lambda font: (font.weight != 400, "Sans" not in font.name, font.name))
    return [(font.name, font.fname) for font in fonts if _PLACEHOLDERS[:4] not in font.name]
