"""LSL, kept on this machine unless a study names peers."""

import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import pylsl

from .errors import EarlabError
from .streams import StreamHeader

# Discovery asks known peers half a second after it starts, so a twin can take that long to show.
_SETTLE_S = 1.2


def now() -> float:
    """Seconds on the LSL clock."""
    return float(pylsl.local_clock())


def config_text(peers: Sequence[str] = ()) -> str:
    return "\n".join(
        [
            "[ports]",
            "IPv6 = disable",
            "[multicast]",
            "ResolveScope = machine",
            "MachineAddresses = {127.0.0.1}",
            "ListenAddress = 127.0.0.1",
            "Interfaces = {127.0.0.1}",
            "[lab]",
            # Without this, only one of several local outlets answers.
            f"KnownPeers = {{{', '.join(['127.0.0.1', *peers])}}}",
            "[log]",
            "level = -2",
            "",
        ]
    )


def configure(peers: Sequence[str] = ()) -> None:
    """Call before a process first uses LSL. A file named in LSLAPICFG wins."""
    chosen = os.environ.get("LSLAPICFG")
    if not chosen:
        pylsl.set_config_content(config_text(peers))
    elif not Path(chosen).is_file():
        raise EarlabError(
            f"LSLAPICFG names {chosen}, which does not exist, so LSL would search the whole network. "
            "Correct the variable or unset it."
        )


def open_outlet(header: StreamHeader) -> Any:
    info = pylsl.StreamInfo(
        header.name, header.type, len(header.channels), header.rate_hz, header.format, header.source_id
    )
    _copy(header.desc(), info.desc())
    return pylsl.StreamOutlet(info)


def _copy(source: Element, target: Any) -> None:
    for child in source:
        if len(child):
            _copy(child, target.append_child(child.tag))
        else:
            target.append_child_value(child.tag, child.text or "")


class Finder:
    """Finds streams. Names are compared here, so that none is ever pasted into an LSL query."""

    def __init__(self) -> None:
        self._resolver = pylsl.ContinuousResolver(forget_after=3.0)
        self._started_s = now()

    def visible(self) -> list[Any]:
        return list(self._resolver.results())

    def by_source_id(self, source_id: str, timeout_s: float = 15.0) -> Any:
        return self._one(source_id, lambda info: bool(info.source_id() == source_id), timeout_s, settle_s=0.0)

    def by_name(self, name: str, matches: Callable[[Any], bool] | None = None, timeout_s: float = 5.0) -> Any:
        return self._one(name, matches or (lambda info: bool(info.name() == name)), timeout_s, _SETTLE_S)

    def _one(self, wanted: str, matches: Callable[[Any], bool], timeout_s: float, settle_s: float) -> Any:
        deadline_s = now() + timeout_s
        while True:
            visible = self.visible()
            found = [info for info in visible if matches(info)]
            if len(found) == 1 and now() - self._started_s >= settle_s:
                return found[0]
            if now() > deadline_s:
                break
            time.sleep(0.05)
        if found:
            raise EarlabError(
                f"{len(found)} LSL streams match '{wanted}': {_listed(found)}. "
                "Close the program that sends the wrong one, or give them different names."
            )
        raise EarlabError(
            f"No LSL stream '{wanted}' was found. Visible: {_listed(visible) or 'none'}. Start the program that "
            "sends it; if that runs on another computer, name the computer in rig.peers."
        )


def subscribe(source_id: str) -> Any:
    """An inlet that gets all that is sent from now on."""
    inlet = pylsl.StreamInlet(Finder().by_source_id(source_id))
    inlet.open_stream(10.0)
    return inlet


def _listed(infos: Sequence[Any]) -> str:
    return ", ".join(sorted(f"'{info.name()}' ({info.type()}, source {info.source_id()})" for info in infos))
