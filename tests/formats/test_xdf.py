import resource
import struct

import numpy as np
import pytest
import pyxdf
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import earlab
from earlab.analysis.reading.clocks import read_synchronised
from earlab.formats import xdf_chunks
from earlab.formats.streams import NUMBER_FORMATS, Channel, StreamHeader
from earlab.formats.xdf_scan import scan_xdf
from support import command
from support.files import markers, signal, two_classes, write_xdf


@st.composite
def streams(draw):
    format = draw(st.sampled_from(["string", *NUMBER_FORMATS]))
    channels, count = draw(st.integers(1, 4)), draw(st.integers(0, 300))
    if format == "string":
        values = draw(st.lists(st.lists(st.text(), min_size=channels, max_size=channels), max_size=8))
    else:
        values = draw(arrays(NUMBER_FORMATS[format], (count, channels)))
    name = draw(st.text("<&>'\"é한 x", min_size=1)).strip() or "x"
    return StreamHeader(name, "EEG", 100, format, (Channel(name),) * channels), 5 + np.arange(len(values)) / 100, values


@given(st.lists(streams(), min_size=1, max_size=3))
def test_pyxdf_reads_back_what_was_written_with_exact_footers(tmp_path_factory, written):
    path = write_xdf(tmp_path_factory.mktemp("xdf") / "a.xdf", *written)
    read = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    for (header, times_s, values), theirs, ours in zip(written, read, scan_xdf(path).streams, strict=True):
        assert theirs["info"]["name"] == [header.name]
        assert ours.header == header
        assert theirs["footer"]["info"]["sample_count"] == [str(len(times_s))]
        assert theirs["time_stamps"].tolist() == ours.times_s.tolist() == times_s.tolist()
        if header.format == "string":
            assert list(theirs["time_series"]) == [[text.decode() for text in row] for row in ours.values] == values
        elif len(values):
            np.testing.assert_array_equal(theirs["time_series"], values)
            np.testing.assert_array_equal(ours.values, values)


def chunked():
    """A file, and where each of its chunks of five samples ends."""
    encoder = xdf_chunks.StreamEncoder(1, signal(np.zeros((1, 2)))[0])
    content, ends = xdf_chunks.file_start() + encoder.start() + encoder.clock_offset(0, 0), []
    for start in range(0, 60, 5):
        numbers = np.arange(start, start + 5)
        content += encoder.samples(100 + numbers / 250, np.column_stack([numbers, -numbers]))
        ends.append(len(content))
        content += xdf_chunks.boundary() + encoder.clock_offset(100, 0) if start % 20 == 10 else b""
    return content + encoder.footer(), np.array(ends)


def test_a_cut_at_any_byte_keeps_every_whole_chunk_and_is_reported(tmp_path):
    content, ends = chunked()
    for size in range(4, len(content)):
        (tmp_path / "cut.xdf").write_bytes(content[:size])
        found = scan_xdf(tmp_path / "cut.xdf")
        numbers = [value for stream in found.streams for value in stream.values[:, 0]]
        assert numbers == list(range(5 * np.sum(ends <= size)))
        assert found.problems or not found.streams


@given(st.data())
def test_repair_keeps_all_but_the_damaged_chunks_and_pyxdf_reads_it(tmp_path_factory, data):
    folder, (content, ends) = tmp_path_factory.mktemp("xdf"), chunked()
    start, length = data.draw(st.integers(ends[0], ends[-2] - 200)), data.draw(st.integers(40, 200))
    filler = data.draw(st.sampled_from([b"\0", b"\xff", b"\x04\x03"]))
    damaged = content[:start] + (filler * length)[:length] + content[start + length :]
    (folder / "damaged.xdf").write_bytes(damaged)
    problems = earlab.repair(folder / "damaged.xdf", folder / "mended.xdf")
    (stream,) = pyxdf.load_xdf(folder / "mended.xdf", dejitter_timestamps=False)[0]
    numbers = stream["time_series"][:, 0]
    assert "damaged at byte" in problems[0]
    assert np.array_equal(numbers, -stream["time_series"][:, 1])
    assert {*range(5 * np.sum(ends <= start) - 1), *range(5 * np.sum(ends <= start + length) + 10, 60)} <= set(numbers)
    assert stream["footer"]["info"]["sample_count"] == [str(len(numbers))]
    assert scan_xdf(folder / "mended.xdf").problems == []
    assert (folder / "damaged.xdf").read_bytes() == damaged


@given(st.binary(max_size=60), st.integers(0, 3000))
def test_no_bytes_make_the_reader_crash(tmp_path_factory, junk, at):
    path, content = tmp_path_factory.mktemp("xdf") / "a.xdf", chunked()[0]
    path.write_bytes(content[:at] + junk + content[at + len(junk) :])
    try:
        assert len(scan_xdf(path).streams) <= 1
    except earlab.EarlabError as error:
        assert str(path) in str(error)


def test_analyze_and_inspect_use_what_is_whole_and_say_what_is_gone(tmp_path):
    values, times_s, labels = two_classes()
    path = write_xdf(tmp_path / "a.xdf", markers(times_s, labels), signal(values))
    content = bytearray(path.read_bytes()[:-200_000])
    content[300_000:320_000] = bytes(20_000)
    path.write_bytes(content)
    results = earlab.analyze(path, events="a,b", window=(0, 1), permutations=0)
    for said in (" ".join(results.notes), " ".join(earlab.inspect(path)["problems"])):
        assert "damaged at byte" in said
        assert "cut off" in said
    assert results.scores["n_trials"][0] + results.tables["dropped-epochs"]["epochs"].sum() == 40
    assert results.scores["n_trials"][0] >= 26
    assert results.scores["accuracy"][0] > 0.9


def test_repair_overwrites_nothing(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", signal(np.ones((9, 1))))
    before = path.read_bytes()
    assert "never overwrites" in command.earlab("repair", path, "--out", path, status=2)
    assert path.read_bytes() == before


def test_our_reader_agrees_with_pyxdf_on_other_peoples_files(data):
    for path in sorted(data.glob("xdf-*/*.xdf")):
        ours = {stream.stream_id: stream for stream in read_synchronised(path).streams}
        for theirs in pyxdf.load_xdf(path, dejitter_timestamps=False)[0]:
            stream = ours.pop(theirs["info"]["stream_id"])
            np.testing.assert_allclose(stream.times_s, theirs["time_stamps"], rtol=0, atol=1e-6)
            if stream.header.format == "string":
                assert stream.texts() == [row[0] for row in theirs["time_series"]]
            elif len(stream.times_s):
                np.testing.assert_array_equal(stream.values, theirs["time_series"])
        assert not ours


def header_chunk(xml):
    return xdf_chunks.StreamEncoder(1, signal(np.zeros((1, 1)))[0]).start(xml)


ENTITIES = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(10))
HEADER = (
    "<info><name>{}</name><channel_count>{}</channel_count><nominal_srate>{}</nominal_srate>"
    "<channel_format>float32</channel_format></info>"
)


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        (b"\x08" + struct.pack("<QH", 100 * 10**9, 3) + bytes(64), 0, "claims 100000000000 bytes"),
        (header_chunk(f'<!DOCTYPE info [<!ENTITY e0 "x">{ENTITIES}]>' + HEADER.format("&e10;", 1, 1)), 2, "entities"),
        (header_chunk(HEADER.format("a", 10**9, 1)), 2, "1000000000 channels"),
        (header_chunk(HEADER.format("a", 1, 1e12)), 2, "rate of 1e+12"),
        (
            header_chunk(HEADER.format("a", 1, 1)) + b"\x01\x0f\x03\x00\x01\0\0\0\x08" + struct.pack("<Q", 10**11),
            0,
            "cut off",
        ),
    ],
    ids=["length", "entities", "channels", "rate", "samples"],
)
def test_absurd_sizes_are_refused_within_a_memory_cap(tmp_path, monkeypatch, body, status, message):
    (tmp_path / "a.xdf").write_bytes(xdf_chunks.file_start() + body)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    output = command.earlab(
        "inspect",
        tmp_path / "a.xdf",
        status=status,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31)),
    )
    assert message in output
