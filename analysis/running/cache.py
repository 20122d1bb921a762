"""Results by the content of their recordings, their settings and the code that made them. Entries are JSON."""

import hashlib
import json
import os
import re
import secrets
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter

from earlab.formats.digests import file_digest
from earlab.formats.errors import EarlabError

from .parts import Part
from .versions import versions

_USUAL_MB = 1000
_ENTRY = re.compile(r"[0-9a-f]{64}\.(json|[0-9a-f]{8}\.part)")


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
        limit = os.environ.get("EARLAB_CACHE_MB", "").strip() or str(_USUAL_MB)
        if not re.fullmatch(r"[0-9]+(\.[0-9]+)?", limit):
            raise EarlabError(f"EARLAB_CACHE_MB must be a number of megabytes, such as {_USUAL_MB}, not '{limit}'.")
        self._most_bytes = float(limit) * 1e6

    def get(self, key: str) -> Part | None:
        """None if there is no entry, or a damaged one."""
        path = self._folder / f"{key}.json"
        with suppress(OSError, ValueError):
            checksum, content = path.read_bytes().split(b"\n", 1)
            if hashlib.sha256(key.encode() + content).hexdigest().encode() == checksum:
                with suppress(OSError):
                    os.utime(path)
                return self._json.validate_json(content)
        return None

    def prune(self) -> None:
        """Removes the entries that were used longest ago, down to the limit. Other files there are not ours."""
        entries = []
        for path in self._folder.glob("*.*"):
            with suppress(OSError):  # another analysis may be pruning too
                if _ENTRY.fullmatch(path.name):
                    entries.append(((status := path.stat()).st_mtime_ns, status.st_size, path))
        excess = sum(size for _, size, _ in entries) - self._most_bytes
        for _, size, path in sorted(entries):
            if excess <= 0:
                break
            with suppress(OSError):
                path.unlink()
            excess -= size

    def put(self, key: str, part: Part) -> None:
        content = self._json.dump_json(part, warnings=False)
        with suppress(OSError):  # an analysis does not fail for want of a cache
            self._folder.mkdir(parents=True, exist_ok=True)
            draft = self._folder / f"{key}.{secrets.token_hex(4)}.part"
            draft.write_bytes(hashlib.sha256(key.encode() + content).hexdigest().encode() + b"\n" + content)
            draft.replace(self._folder / f"{key}.json")
