"""A bridge's process: one amplifier to one LSL outlet, which stays open while the amplifier comes and goes."""

import time
from collections import deque
from dataclasses import replace

import numpy as np
from pydantic import TypeAdapter

from earlab.formats import lsl
from earlab.formats.errors import EarlabError
from earlab.formats.link import Link, serve
from earlab.formats.markers import text_header
from earlab.formats.rig import Amplifier

from .source import Measuring, Offer, Source, SourceLost, bridged_header, bridged_rows
from .timeline import NO_COUNTER, Batch, Timeline

_REOPEN_AFTER_S = 3.0


def _source(settings: Amplifier, link: Link) -> Source:
    def progress(text: str) -> None:
        link.send("progress", text=text)

    match settings.kind:
        case "cyton":
            from .cyton import CytonSource

            return CytonSource(settings, link.job.get("impedance_of", []), progress)
        case "brainflow":
            from .boards import BoardSource

            return BoardSource(settings)
        case "actichamp":
            from .connector import ConnectorSource

            return ConnectorSource(settings)
        case "rda":
            from .rda import RdaSource

            return RdaSource(settings, progress, lambda kohm: link.send("impedances", kohm=kohm))


class _Bridge:
    def __init__(self, link: Link, settings: Amplifier, source: Source, offer: Offer) -> None:
        self._link, self._source, self._offer = link, source, offer
        self._header = bridged_header(settings, offer, link.job["run_id"])
        self._outlet = lsl.open_outlet(self._header)
        self._sources = [self._header.source_id]
        if offer.has_texts:
            texts = text_header(f"{self._header.name}-markers", link.job["run_id"])
            self._text_outlet = lsl.open_outlet(texts)
            self._sources.append(texts.source_id)
        self._arrivals_s: deque[float] = deque(maxlen=2000)
        self._published = 0

    def run(self) -> None:
        while not self._link.ended.is_set():
            try:
                if electrodes := self._relay(Timeline(self._offer.rate_hz, self._offer.modulus)):
                    kohm = self._source.measure(electrodes) if isinstance(self._source, Measuring) else {}
                    self._link.send("impedances", kohm=kohm)
            except EarlabError as error:
                if not self._published:
                    raise
                self._reopen(str(error))
        time.sleep(0.1)  # closing an outlet discards what it has not yet sent

    def _relay(self, timeline: Timeline) -> list[str]:
        """Until the end, or until electrodes are to be measured, which it returns."""
        heard_s = reported_s = lsl.now()
        try:
            while not self._link.ended.is_set():
                if asked := [each["label"] for each in self._link.messages() if each["kind"] == "measure"]:
                    return asked
                if batch := self._source.read():
                    heard_s = lsl.now()
                    self._publish(timeline, batch)
                elif lsl.now() - heard_s > _REOPEN_AFTER_S:
                    raise SourceLost("The amplifier sends nothing. Check its power and its cable or radio link.")
                elif lsl.now() - heard_s > 0.8:
                    self._publish(timeline, None)
                if lsl.now() - reported_s > 0.5:
                    reported_s = lsl.now()
                    self._link.send("status", rate_hz=timeline.true_rate_hz, lost=timeline.lost, burst=self._burst())
        finally:
            self._publish(timeline, None)
        return []

    def _publish(self, timeline: Timeline, batch: Batch | None) -> None:
        for times_s, part in timeline.add(batch, final=batch is None):
            self._outlet.push_chunk(bridged_rows(self._header, times_s, part.values, part.arrivals_s), times_s.tolist())
            for time_s, texts in zip(times_s, () if part.texts is None else part.texts, strict=False):
                for text in texts:
                    self._text_outlet.push_sample([text], time_s)
            self._arrivals_s.extend(part.arrivals_s.tolist())
            if not self._published:
                counted = self._offer.modulus != NO_COUNTER
                self._link.send(
                    "streaming", xml=self._header.to_xml(), counted=counted, sources=self._sources, **self._offer.facts
                )
            self._published += len(part)

    def _burst(self) -> float:
        """How many samples typically arrive at once."""
        starts = np.flatnonzero(np.diff(self._arrivals_s) > 0.5 / self._offer.rate_hz)
        return float(np.median(np.diff(starts))) if len(starts) > 1 else 0.0

    def _reopen(self, trouble: str) -> None:
        while not self._link.ended.is_set():
            self._link.send("trouble", text=trouble)
            self._source.close()
            try:
                if replace(self._source.open(), facts=self._offer.facts) == self._offer:
                    return
                trouble = "The amplifier came back with other channels or another rate. Set it as it was."
            except EarlabError as error:
                trouble = str(error)
            self._link.ended.wait(0.5)


def bridge(link: Link) -> None:
    lsl.configure(link.job["peers"])
    adapter: TypeAdapter[Amplifier] = TypeAdapter(Amplifier)
    settings = adapter.validate_python(link.job["amplifier"])
    # A stand-in is reached elsewhere, and may be by other means.
    route = adapter.validate_python(link.job.get("route") or link.job["amplifier"])
    source = _source(route, link)
    try:
        _Bridge(link, settings, source, source.open()).run()
    finally:
        source.close()


if __name__ == "__main__":
    serve(bridge)
