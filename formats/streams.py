"""What a stream says about itself, on LSL and in an XDF header."""

import json
import re
import xml.etree.ElementTree as ElementTree
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, SubElement

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from .aliases import Json
from .errors import EarlabError
from .limits import check_signal_size

BODY_SIGNALS = ("EEG", "EMG", "EOG")
MICROVOLTS = "microvolts"
NUMBER_FORMATS = {"int8": "<i1", "int16": "<i2", "int32": "<i4", "int64": "<i8", "float32": "<f4", "double64": "<f8"}


@dataclass(frozen=True)
class Channel:
    label: str
    type: str = "EEG"
    unit: str = MICROVOLTS
    full_scale: float = 0.0
    """The largest value that the converter can give, in `unit`. 0 if unknown."""


@dataclass(frozen=True)
class StreamHeader:
    name: str
    type: str
    rate_hz: float
    format: str
    channels: tuple[Channel, ...]
    source_id: str = ""
    reference: str = ""
    unreferenced: bool = False
    manufacturer: str = ""
    earlab: Json = field(default_factory=dict)
    """What only earlab's streams have: an amplifier's settings, or the description of a run."""

    @property
    def amplifier(self) -> str:
        """The amplifier's name if one of our bridges made the stream, whose sample times can then be trusted."""
        return str(self.earlab.get("amplifier", ""))

    def desc(self) -> Element:
        desc = Element("desc")
        channels = SubElement(desc, "channels")
        for channel in self.channels:
            scale = repr(channel.full_scale) if channel.full_scale else ""
            _add(channels, "channel", label=channel.label, type=channel.type, unit=channel.unit, full_scale=scale)
        if self.reference or self.unreferenced:
            _add(desc, "reference", label=self.reference, subtracted="No" if self.unreferenced else "Yes")
        if self.manufacturer:
            _add(desc, "acquisition", manufacturer=self.manufacturer)
        if self.amplifier:
            # Makes pyxdf keep our sample times. It would otherwise smear each short gap over the whole run.
            _add(desc, "synchronization", can_drop_samples="true")
        if self.earlab:
            SubElement(desc, "earlab").text = json.dumps(self.earlab, separators=(",", ":"))
        return desc

    def to_xml(self) -> str:
        sizes = {"channel_count": str(len(self.channels)), "nominal_srate": repr(float(self.rate_hz))}
        names = {"name": self.name, "type": self.type, "channel_format": self.format, "source_id": self.source_id}
        info = _add(Element("root"), "info", **names, **sizes)
        info.append(self.desc())
        return '<?xml version="1.0"?>' + ElementTree.tostring(info, encoding="unicode")

    @classmethod
    def from_xml(cls, xml: str) -> "StreamHeader":
        """Raises ValueError for damaged XML, and EarlabError for XML that we will not read."""
        try:
            info = fromstring(xml)
        except DefusedXmlException as error:
            raise EarlabError("A stream header defines XML entities, which earlab does not expand.") from error
        except ElementTree.ParseError as error:
            raise ValueError(str(error)) from error
        name, count = _text(info, "name"), int(_text(info, "channel_count"))
        rate_hz, format_ = float(_text(info, "nominal_srate") or 0), _text(info, "channel_format")
        check_signal_size(f"Stream '{name}'", count, rate_hz)
        if format_ != "string" and format_ not in NUMBER_FORMATS:
            raise ValueError(f"unknown channel format {format_!r}")
        channels = [
            Channel(
                _text(each, "label"), _text(each, "type"), _text(each, "unit"), float(_text(each, "full_scale") or 0)
            )
            for each in info.findall("desc/channels/channel")
        ]
        return cls(
            name=name,
            type=_text(info, "type"),
            rate_hz=rate_hz,
            format=format_,
            channels=tuple(channels[:count] + [Channel("", "", "")] * (count - len(channels))),
            source_id=_text(info, "source_id"),
            reference=_text(info, "desc/reference/label"),
            unreferenced=_text(info, "desc/reference/subtracted").lower() == "no",
            manufacturer=_text(info, "desc/acquisition/manufacturer"),
            earlab=json.loads(_text(info, "desc/earlab") or "{}"),
        )


def _add(parent: Element, tag: str, **children: str) -> Element:
    element = SubElement(parent, tag)
    for name, text in children.items():
        if text:
            SubElement(element, name).text = re.sub(r"[\x00-\x1f\ufffe\uffff]", " ", text)  # XML cannot hold these
    return element


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()
