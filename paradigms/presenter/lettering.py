"""Text as pictures, in a font that is known to have every character."""

import os
import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path

from fontTools.ttLib import TTFont, TTLibError
from PIL import Image, ImageDraw, ImageFont

from earlab.formats.errors import EarlabError

# File names of Korean and Chinese fonts on Linux, Windows and macOS.
_CJK_FONTS = ("NotoSansCJK-Regular", "NotoSansCJKsc-Regular", "malgun", "msyh", "AppleSDGothicNeo", "Hiragino Sans GB")
_BREAKABLE = re.compile(
    r"[\u3040-\u30ff\u3400-\u9fff][\u3000-\u303f\uff00-\uffef]*|[^\s\u3040-\u30ff\u3400-\u9fff]+|\s+"
)


class Lettering:
    def __init__(self, texts: Iterable[str], font: str = "", folder: Path = Path()) -> None:
        """Takes `font`, or else the first known font that has every character of `texts`."""
        needed = {character for text in texts for character in text if not character.isspace()}
        tried = []
        for path, index in [_named(font, folder)] if font else _known():
            missing = needed - _characters(path, index)
            if not missing:
                self.path, self._index = path, index
                return
            tried.append((len(missing), min(missing), path.name))
        _, character, name = min(tried)
        raise EarlabError(
            f"The font {name} lacks the character '{character}' (U+{ord(character):04X} "
            f"{unicodedata.name(character, 'unnamed')}). Name a font that has it in display.font. "
            "For Korean and Chinese on Debian or Ubuntu, install fonts-noto-cjk."
        )

    def render(self, text: str, height_px: float, box_px: tuple[float, float]) -> Image.Image:
        """White, centred and wrapped text, made smaller if need be until it fits the box."""
        size_px = max(round(height_px), 6)
        while True:
            font = ImageFont.truetype(self.path, size_px, index=self._index)
            lines = "\n".join(line for paragraph in text.split("\n") for line in _wrapped(paragraph, font, box_px[0]))
            pen = ImageDraw.Draw(Image.new("L", (1, 1)))
            left, top, right, bottom = pen.multiline_textbbox(
                (0, 0), lines, font, spacing=size_px * 0.4, align="center"
            )
            if size_px <= 6 or (right - left <= box_px[0] and bottom - top <= box_px[1]):
                break
            size_px -= 1
        ink = Image.new("L", (int(right - left) + 4, int(bottom - top) + 4))
        ImageDraw.Draw(ink).multiline_text((2 - left, 2 - top), lines, 255, font, spacing=size_px * 0.4, align="center")
        # Cut to the ink, so that a symbol is centred. Even sides keep it on whole pixels.
        left, top, right, bottom = ink.getbbox() or (0, 0, 2, 2)
        ink = ink.crop((left - 1, top - 1, right + 1 + (right - left) % 2, bottom + 1 + (bottom - top) % 2))
        image = Image.new("RGBA", ink.size, "white")
        image.putalpha(ink)
        return image


def _wrapped(paragraph: str, font: ImageFont.FreeTypeFont, width_px: float) -> Iterator[str]:
    line = ""
    for piece in _BREAKABLE.findall(paragraph):
        if line and piece.strip() and font.getlength(line + piece) > width_px:
            yield line.rstrip()
            line = ""
        line += piece
    yield line


def _bundled() -> Path:
    psychopy = find_spec("psychopy")
    if psychopy is None or psychopy.origin is None:
        raise EarlabError(
            f"Presenting needs PsychoPy, which this Python {sys.version.split()[0]} lacks. In a clone, "
            "`python run.py demo` sets up one that has it in .venv. Analysis works here."
        )
    return Path(psychopy.origin).parent / "assets" / "fonts"


def _installed() -> list[Path]:
    home = Path.home()
    windows = [
        Path(os.environ[name]) / sub
        for name, sub in (("WINDIR", "Fonts"), ("LOCALAPPDATA", "Microsoft/Windows/Fonts"))
        if name in os.environ
    ]
    unix = ["/usr/share/fonts", "/usr/local/share/fonts", "/System/Library/Fonts", "/Library/Fonts"]
    folders = [
        _bundled(),
        *windows,
        *map(Path, unix),
        home / ".fonts",
        home / ".local/share/fonts",
        home / "Library/Fonts",
    ]
    return [
        path for each in folders for path in sorted(each.rglob("*")) if path.suffix.lower() in (".ttf", ".otf", ".ttc")
    ]


def _known() -> Iterator[tuple[Path, int]]:
    yield _bundled() / "NotoSans-Regular.ttf", 0
    for path in _installed():
        if path.stem in _CJK_FONTS:
            # Noto's collection has one face per region. All have Hangul; Mandarin needs the simplified forms.
            yield path, next((index for index, family, _ in _faces(path) if family.endswith("CJK SC")), 0)


def _named(font: str, folder: Path) -> tuple[Path, int]:
    if (folder / font).is_file():
        return folder / font, 0
    faces = [
        (style != "Regular", path, index)
        for path in _installed()
        for index, family, style in _faces(path)
        if font.casefold() in (family.casefold(), path.name.casefold())
    ]
    if not faces:
        raise EarlabError(
            f"display.font: '{font}' is neither a file nor an installed family. Give the font file's path."
        )
    return min(faces)[1:]


def _faces(path: Path) -> Iterator[tuple[int, str, str]]:
    for index in range(64):
        try:
            family, style = ImageFont.truetype(path, 12, index=index).getname()
        except OSError:
            return
        yield index, family or "", style or ""


def _characters(path: Path, index: int) -> set[str]:
    try:
        with TTFont(path, fontNumber=index, lazy=True) as font:
            return {chr(code) for code in font.getBestCmap() or ()}
    except (TTLibError, OSError) as error:
        raise EarlabError(f"display.font: {path} is not a readable font. Use a .ttf, .otf or .ttc file.") from error
