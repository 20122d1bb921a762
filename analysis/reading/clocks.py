"""Puts the streams of an XDF file on one clock."""

from pathlib import Path
from types import SimpleNamespace

from pyxdf.pyxdf import _clock_sync

from earlab.formats.xdf_scan import XdfFile, scan_xdf


def read_synchronised(path: Path) -> XdfFile:
    """All that is whole in the file, with times moved to the recorder's clock by pyxdf's fit. Nothing is dejittered."""
    file = scan_xdf(path)
    for stream in file.streams:
        if stream.offsets:
            collected_s, offsets_s = map(list, zip(*stream.offsets, strict=True))
            like_pyxdf = SimpleNamespace(
                time_stamps=stream.times_s, clock_times=collected_s, clock_values=offsets_s, clock_segments=[]
            )
            _clock_sync({stream.stream_id: like_pyxdf})  # changes the times in place
        elif len(stream.times_s) and len(file.streams) > 1:
            file.problems.append(
                f"Stream '{stream.header.name}' has no clock offsets, so it is aligned only if it came from "
                "the recording computer."
            )
    return file
