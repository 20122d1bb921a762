import struct
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import earlab
from earlab.recorder.rda_protocol import Impedances, Marker, RdaParser, Stop

GUID = bytes.fromhex("8E 45 58 43 96 C9 86 4C AF 4A 98 BB F6 C9 14 50")


def message(kind, body=b""):
    return GUID + struct.pack("<II", 24 + len(body), kind) + body


START = message(1, struct.pack("<Iddd", 2, 2000.0, 0.1, 0.5) + "Cz\0Ohr ä\0".encode("cp1252"))
MARKER = struct.pack("<IIIi", 16 + 14, 1, 1, -1) + b"Stimulus\0S  7\0"
SESSION = (
    message(10000)
    + START
    + message(9, b"unknown")
    + message(4, struct.pack("<III4f", 41, 2, 1, 10, 20, 30, 40) + MARKER)
    + message(2, struct.pack("<III2h", 42, 1, 0, -10, 2))
    + message(3)
    + message(6)
    + message(
        7,
        struct.pack("<Iffi", 2, 0.5, 0, 12) + "Ā귀\0".encode("utf-16-le") + struct.pack("<ffi", 0, 0, -1) + b"G\0\0\0",
    )
    + message(8)
)


@given(st.lists(st.integers(0, len(SESSION))))
def test_messages_are_the_same_however_the_bytes_are_split(cuts):
    parser, edges = RdaParser(), [0, *sorted(cuts), len(SESSION)]
    start, floats, integers, stop, impedances = [
        each for at, to in pairwise(edges) for each in parser.feed(SESSION[at:to])
    ]
    assert (start.labels, start.rate_hz) == (["Cz", "Ohr ä"], 500)
    assert (floats.number, floats.markers) == (41, [Marker(1, "Stimulus", "S  7")])
    np.testing.assert_allclose(floats.microvolts, [[1, 10], [3, 20]])
    np.testing.assert_allclose(integers.microvolts, [[-1, 1]])
    assert (stop, impedances) == (Stop(), Impedances({"Ā귀": 12, "G": None}))


@given(st.integers(0, 8), st.binary(max_size=80))
def test_any_body_is_parsed_or_refused_clearly(kind, body):
    try:
        assert len(RdaParser().feed(START + message(kind, body))) <= 2
    except earlab.EarlabError as error:
        assert "RDA" in str(error)


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (GUID + struct.pack("<II", 2**32 - 1, 4), "limit"),
        (b"HTTP/1.1 400 Bad Request\r\n", "does not speak RDA"),
        (message(1, struct.pack("<Id", 2**31, 2000.0)), "channels"),
        (START + message(4, struct.pack("<III", 1, 2**31, 0)), "malformed"),
    ],
)
def test_absurd_sizes_are_refused_before_anything_is_allocated(data, said):
    with pytest.raises(earlab.EarlabError, match=said):
        RdaParser().feed(data)
