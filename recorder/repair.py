"""A valid copy of a cut or damaged XDF file."""

from pathlib import Path

from earlab.formats import xdf_chunks
from earlab.formats.errors import EarlabError
from earlab.formats.xdf_scan import scan_xdf

from .durable_file import DurableFile

_CHUNK_SAMPLES = 1000


def repair(path: str | Path, out: str | Path) -> list[str]:
    """Write a valid copy of a cut or damaged XDF file, with all that is whole in it.

    Args:
        path: The file, which is not touched.
        out: A new file.

    Returns:
        What was wrong, in words.

    Example:
        >>> repair("cut.xdf", "whole.xdf")  # doctest: +SKIP
    """
    found = scan_xdf(Path(path))
    if not found.streams:
        raise EarlabError(
            f"{path} holds no whole stream header, so there is nothing to save. {' '.join(found.problems)}"
        )
    encoders = [xdf_chunks.StreamEncoder(stream.stream_id, stream.header) for stream in found.streams]
    pairs = list(zip(encoders, found.streams, strict=True))
    file = DurableFile(Path(out))
    try:
        file.write(b"".join([xdf_chunks.file_start(), *(encoder.start(stream.xml) for encoder, stream in pairs)]))
        for encoder, stream in pairs:
            file.write(b"".join(encoder.clock_offset(*offset) for offset in stream.offsets))
            for start in range(0, len(stream.times_s), _CHUNK_SAMPLES):
                rows = slice(start, start + _CHUNK_SAMPLES)
                file.write(encoder.samples(stream.times_s[rows], stream.values[rows]) + xdf_chunks.boundary())
        file.write(b"".join(encoder.footer() for encoder in encoders))
    finally:
        file.close()
    return found.problems
