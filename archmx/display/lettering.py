"""Users' names in a figure: as plain text, wrapped to fit, and in a font that has their letters."""

import textwrap
from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.text import Text

from archmx.wording import warn

WIDTH = 30  # characters: a third of a figure
MAX_LINES = 4


def as_text(label: object) -> str:
    """A user's label in short lines, safe from matplotlib's reading of $...$ as mathematics.

    One that is too long loses its middle, as names often differ only at their ends.
    """
    lines = textwrap.wrap(_drawable(str(label)), WIDTH)
    if len(lines) > MAX_LINES:
        lines = [*lines[: MAX_LINES - 2], "\u2026", lines[-1]]
    return "\n".join(lines).replace("$", r"\$")


def use_installed_fonts(artist: Artist) -> None:
    """Give each text of a figure or axes the further fonts that its letters need. Call it last."""
    for text in artist.findobj(Text):
        families = list(text.get_fontfamily())
        for letter in _beyond_ascii(text.get_text()):
            is_drawn = any(_has_letter(family, letter) for family in families)
            if not is_drawn and (family := _family_with(letter)):
                families.append(family)
                text.set_fontfamily(families)


def _drawable(words: str) -> str:
    """With code points for the letters that no font has. matplotlib would warn of each one."""
    missing = [letter for letter in _beyond_ascii(words) if _family_with(letter) is None]
    if missing:
        warn(
            f"No installed font has all the letters of {words!r}, so the plot shows their code "
            "points. Rename the series; or install a font that has them, such as Noto Sans CJK, "
            "and delete matplotlib's font cache.",
            key="missing font",
        )
    return words.translate({ord(letter): ascii(letter).strip("'") for letter in missing})


def _beyond_ascii(words: str) -> list[str]:
    return sorted({letter for letter in words if not letter.isascii()})


@cache
def _family_with(letter: str) -> str | None:
    regular = {font.name for font in font_manager.fontManager.ttflist if _is_regular(font)}
    # matplotlib's own Last Resort has a box for every letter.
    families = sorted(name for name in regular if not name.startswith("Last Resort"))
    return next((family for family in families if _has_letter(family, letter)), None)


def _is_regular(font: font_manager.FontEntry) -> bool:
    return font.style == "normal" and font.weight in (400, 500, "normal", "regular")


def _has_letter(family: str, letter: str) -> bool:
    path = font_manager.findfont(font_manager.FontProperties(family=[family]))
    try:
        return font_manager.get_font(path).get_char_index(ord(letter)) != 0
    except (OSError, RuntimeError):  # a font that FreeType cannot open
        return False
