"""Results by the content of their recordings, their settings and the code that made them. Entries are JSON."""

import hashlib
import json
import os
import secrets
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter

from .parts import Part
from .versions import versions


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_digest() -> str:
    import earlab.assets
    import earlab.formats

    folders = Path(__file__).parents[1], Path(earlab.formats.__file__).parent, earlab.assets.FOLDER / "montages"
    files = [path for folder in folders for path in sorted(folder.rglob("*")) if path.suffix in (".py", ".toml")]
    return key_of([versions(), *map(file_digest, files)])


def key_of(ingredients: Iterable[object]) -> str:
    return hashlib.sha256(json.dumps(list(ingredients), default=str, sort_keys=True).encode()).hexdigest()


class Cache:
    """It lives with the user and not with the study, so that no result arrives with someone else's data."""

    def __init__(self) -> None:
        home = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        self._folder = Path(os.environ.get("EARLAB_CACHE") or Path(home) / "earlab")
        self._json = TypeAdapter(Part)

    def get(self, key: str) -> Part | None:
        """None if there is no entry, or a damaged one."""
        with suppress(OSError, ValueError):
            checksum, content = (self._folder / f"{key}.json").read_bytes().split(b"\n", 1)
            if hashlib.sha256(key.encode() + content).hexdigest().encode() == checksum:
                return self._json.validate_json(content)
        return None

    def put(self, key: str, part: Part) -> None:
        content = self._json.dump_json(part, warnings=False)
        with suppress(OSError):  # an analysis does not fail for want of a cache
            self._folder.mkdir(parents=True, exist_ok=True)
            draft = self._folder / f"{key}.{secrets.token_hex(4)}.part"
            draft.write_bytes(hashlib.sha256(key.encode() + content).hexdigest().encode() + b"\n" + content)
            draft.replace(self._folder / f"{key}.json")
