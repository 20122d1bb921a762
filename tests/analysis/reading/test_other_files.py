import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import earlab
from earlab.analysis.epoching.trials import Trials
from earlab.analysis.reading import event_tables
from earlab.analysis.reading.files import read_recording
from earlab.analysis.sessions.loading import load_session
from earlab.analysis.sessions.selection import select
from earlab.analysis.sessions.sources import find_sources
from support import command
from support.files import markers, signal, two_classes, write_xdf
from support.sessions import session_of

VALUES, TIMES_S, LABELS = two_classes()
CODES = [1 if label == "a" else 2 for label in LABELS]


def read_events_table(path, rate_hz):
    marks = event_tables.read_events_table(path, rate_hz)[0][0]
    return sorted(zip(marks.times_s.tolist(), marks.texts, strict=True))


def labels_in(path, events="a,b", **options):
    (epochs,) = earlab.epochs(path, events=events, window=(0, 1), **options).values()
    np.testing.assert_allclose(epochs.get_data()[0] * 1e6, VALUES[500:750].T, atol=1e-3)
    return epochs.metadata["label"].tolist()


def sampled_line():
    line = np.zeros(len(VALUES), int)
    for time_s, code in zip(TIMES_S, CODES, strict=True):
        line[round((time_s - 100) * 250) :][:5] = code
    return line


@pytest.mark.parametrize(
    "stream",
    [
        markers(TIMES_S, CODES, format="int32"),
        markers(TIMES_S, [f"{code:.6f}" for code in CODES]),
        markers(TIMES_S, CODES, format="float32", kind="Events", rate_hz=10_000),
        markers(TIMES_S, [[str(code), "detail"] for code in CODES], kind="Marker", rate_hz=1000),
        markers(100 + np.arange(len(VALUES)) / 250, sampled_line().tolist(), format="int16", rate_hz=250),
    ],
    ids=["numbers", "numbers as text", "a declared rate", "two channels", "a sampled line"],
)
def test_markers_of_odd_shapes_match_by_value_and_keep_their_times(tmp_path, stream):
    assert labels_in(write_xdf(tmp_path / "a.xdf", stream, signal(VALUES)), "1=a,2.0=b") == LABELS


@pytest.mark.parametrize("order", [1, -1])
def test_empty_twins_and_unrelated_streams_are_passed_over_in_any_order(tmp_path, order):
    others = [markers([], []), markers([101], ["mouse"], "clicks"), signal(VALUES[:0]), signal(VALUES, kind="ACC")]
    said, path = [], write_xdf(tmp_path / "a.xdf", *[*others, markers(TIMES_S, LABELS), signal(VALUES)][::order])
    assert labels_in(path, say=said.append) == LABELS
    assert any("empty twin" in line for line in said)


def test_an_ambiguous_choice_lists_the_streams_and_the_option_that_settles_it(tmp_path):
    path = write_xdf(
        tmp_path / "a.xdf", signal(VALUES * 2), signal(VALUES), markers(TIMES_S, LABELS), markers(TIMES_S + 1, LABELS)
    )
    with pytest.raises(earlab.EarlabError, match="#1 'amp'.*#2 'amp'.*--stream"):
        labels_in(path)
    with pytest.raises(earlab.EarlabError, match="#3 'markers'.*#4 'markers'.*--marker-stream"):
        labels_in(path, stream="#2")
    assert labels_in(path, stream="#2", marker_stream="#3") == LABELS


def test_markers_on_another_clock_are_refused_with_both_spans(tmp_path):
    path = write_xdf(
        tmp_path / "a.xdf", signal(VALUES, 1.56e9 + np.arange(len(VALUES)) / 250), markers(TIMES_S, LABELS)
    )
    with pytest.raises(
        earlab.EarlabError, match=r"markers \(102.0 to 180.0 s\) lie outside the signal \(1560000000.0 to"
    ):
        labels_in(path)


def test_two_events_on_one_sample_give_one_epoch_and_an_unknown_marker_none(tmp_path):
    pairs = [
        (time_s, text) for time_s, label in zip(TIMES_S, LABELS, strict=True) for text in ("start", label, label)
    ] + [(183.0, "\x01junk")]
    assert labels_in(write_xdf(tmp_path / "a.xdf", signal(VALUES), markers(*zip(*pairs, strict=True)))) == LABELS


@pytest.mark.parametrize(
    ("unit", "option", "scale"),
    [("volts", None, 1e-6), ("mV", None, 1e-3), ("µV", None, 1), ("", "mV", 1e-3), ("", None, 1e-6)],
)
def test_units_come_from_the_file_or_the_option_or_are_said_to_be_assumed(tmp_path, unit, option, scale):
    said, path = [], write_xdf(tmp_path / "a.xdf", signal(VALUES * scale, unit=unit), markers(TIMES_S, LABELS))
    assert labels_in(path, units=option, say=said.append) == LABELS
    assert any("volts are assumed" in line for line in said) == (not unit and not option)


def test_fif_that_does_not_start_at_zero(tmp_path):
    raw = mne.io.RawArray(VALUES.T * 1e-6, mne.create_info(4, 250, "eeg"), first_samp=1234)
    raw.set_annotations(mne.Annotations(TIMES_S - 100, 0, LABELS)).save(tmp_path / "a_raw.fif")
    assert labels_in(tmp_path / "a_raw.fif") == LABELS


def brainflow_table(rows=slice(None)):
    table = np.zeros((len(VALUES), 24))
    table[:, 0], table[:, 1:5], table[:, 22] = (
        np.arange(len(VALUES)) % 256,
        VALUES,
        1.7e9 + np.arange(len(VALUES)) / 250,
    )
    table[np.round((TIMES_S - 100) * 250).astype(int), 23] = CODES
    return table[rows]


@pytest.mark.parametrize("separator", ["\t", ","])
def test_brainflow_csv_with_its_marker_column_and_a_whole_wrap_lost(tmp_path, separator):
    np.savetxt(
        tmp_path / "a.csv",
        brainflow_table(np.delete(np.arange(len(VALUES)), np.arange(20_400, 20_656))[:-1]),
        "%.6f",
        separator,
    )
    assert labels_in(tmp_path / "a.csv", "1=a,2=b", channels="1,2,3,4") == LABELS
    np.savetxt(
        tmp_path / "b.csv", brainflow_table(np.delete(np.arange(len(VALUES)), np.arange(9000, 9256))), "%.6f", separator
    )
    assert [gap["lost"] for gap in earlab.inspect(tmp_path / "b.csv")["streams"][0]["gaps"]] == [256]


@pytest.mark.parametrize("ending", ["_events.csv", "_EVENTS.TSV", ".csv"])
def test_a_table_beside_the_recording_gives_the_events(tmp_path, ending):
    rows = [f"{time_s - 100:.1f};{label}".replace(".", ",") for time_s, label in zip(TIMES_S, LABELS, strict=True)]
    (tmp_path / f"a{ending}").write_text(
        "\n".join(["Session one;", ";", "Onset (s);LABEL", *rows, ";"]), "utf-16", newline="\r\n"
    )
    assert labels_in(write_xdf(tmp_path / "a.xdf", signal(VALUES)), None) == LABELS


@given(
    st.lists(st.tuples(st.integers(0, 10**7), st.text("abcé µ", min_size=1).filter(str.strip)), min_size=1, max_size=9),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["", "My events\n", "\n\n", "sep=;\n"]),
)
def test_a_table_reads_the_same_however_it_is_saved(tmp_path_factory, events, marks, encoding, title):
    path, (separator, point) = tmp_path_factory.mktemp("table") / "a.csv", marks
    rows = [
        f'"{label}"{separator}{milliseconds // 1000}{point}{milliseconds % 1000:03d}' for milliseconds, label in events
    ]
    path.write_text(title + "\n".join([f"Trial_Type{separator}onset", *rows]), encoding)
    assert read_events_table(path, 250) == sorted(
        (milliseconds / 1000, label.strip()) for milliseconds, label in events
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("onset,label\n1,5,a", "line 2: more cells"),
        ("onset;label\nsoon;a", "line 2: onset must be a plain number"),
        ("onset;label\n#DIV/0!;a", "line 2: onset must be a plain number"),
        ("a;b\n1;2", "no row of headings"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text, said):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(earlab.EarlabError, match=said):
        read_events_table(tmp_path / "a.csv", 250)


def test_labels_in_another_case_are_one_class_and_a_stray_byte_is_not_taken_for_a_code_page(tmp_path):
    (tmp_path / "a.csv").write_text("sample,label\n250,Pié\n500,PIÉ\n", "utf-8")
    assert read_events_table(tmp_path / "a.csv", 250) == [(1, "Pié"), (2, "Pié")]
    (tmp_path / "a.csv").write_bytes((tmp_path / "a.csv").read_bytes() + b"750,\xff")
    with pytest.raises(earlab.EarlabError, match="0xff in position"):
        read_events_table(tmp_path / "a.csv", 250)


GUI = "%OpenBCI Raw EEG Data\n%Number of channels = 2\n%Sample Rate = 250.0 Hz\n"


@given(
    st.lists(st.tuples(st.integers(-(10**7), 10**7), st.integers(-(10**7), 10**7)), min_size=1, max_size=20),
    st.sampled_from(".,"),
    st.sampled_from(["\n", "\r\n"]),
)
def test_gui_text_gives_its_values_in_any_locale(tmp_path_factory, rows, point, newline):
    path = tmp_path_factory.mktemp("gui") / "a.txt"
    lines = [
        f"{number + 1}, {one / 100:.2f}, {two / 100:.2f}, 0.000, 0.000, 0.000".replace(".", point) + ", 12:00:53.329"
        for number, (one, two) in enumerate(rows)
    ]
    path.write_text(GUI + "\n".join(lines), newline=newline)
    assert np.array_equal(read_recording(path).streams[0].values, np.array(rows) / 100)


@given(st.text("0123456789,.;\t\n -e%:na", max_size=200), st.sampled_from(["", GUI]))
def test_no_text_makes_the_reader_crash(tmp_path_factory, junk, header):
    path = tmp_path_factory.mktemp("gui") / "a.txt"
    path.write_text(header + junk)
    try:
        assert earlab.inspect(path)["streams"][0]["channels"] in (2, 4, 8, 16)
    except earlab.EarlabError as error:
        assert str(path) in str(error)


def test_a_header_with_no_data_is_said_to_be_that(tmp_path):
    (tmp_path / "a.txt").write_text(GUI)
    assert "is empty" in command.earlab("inspect", tmp_path / "a.txt")
    assert "no signal stream with samples" in command.earlab(
        "analyze", tmp_path / "a.txt", "--out", tmp_path / "out", status=2
    )


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a.vhdr", "a.fif", "a.xdf", "a.txt"])
def test_a_file_that_is_not_what_its_name_says_is_refused(tmp_path, name):
    (tmp_path / name).write_text("hello")
    with pytest.raises(earlab.EarlabError, match=name):
        earlab.inspect(tmp_path / name)


def test_a_copy_of_a_file_is_not_tested_on_its_original(tmp_path):
    paths = [write_xdf(tmp_path / name, signal(VALUES), markers(TIMES_S, LABELS)) for name in ("a.xdf", "b.xdf")]
    with pytest.raises(earlab.EarlabError, match="hold the same signal"):
        earlab.analyze(paths, events="a,b", window=(0, 1))


def test_files_that_are_loaded_together_keep_their_order_and_give_the_same_results(tmp_path):
    streams = [(signal(np.roll(VALUES, 77 * at, axis=0)), markers(TIMES_S[at:], LABELS[at:])) for at in range(3)]
    paths = [write_xdf(tmp_path / f"run{at}.xdf", *each) for at, each in enumerate(streams)]
    selection = select(events="a,b", window=(0, 1))
    alone, together = (load_session(*find_sources(paths), selection, threads) for threads in (1, 4))
    assert together.events.equals(alone.events)
    assert together.notes == alone.notes
    stored = [np.roll(VALUES, 77 * at, axis=0) for at in range(3)]
    np.testing.assert_allclose([run["all"].microvolts.T for run in together.runs], stored, atol=1e-3)


def test_a_sample_column_counts_stored_samples_whatever_the_true_rate(tmp_path):
    rows = [f"{round((time_s - 100) * 250)},{label}" for time_s, label in zip(TIMES_S, LABELS, strict=True)]
    (tmp_path / "a_events.csv").write_text("\n".join(["sample,label", *rows]))
    path = write_xdf(tmp_path / "a.xdf", signal(VALUES, 100 + np.arange(len(VALUES)) / 251))
    assert earlab.epochs(path, window=(0, 1))["all"].events[:, 0].tolist() == [int(row.split(",")[0]) for row in rows]


def test_runs_of_different_true_rates_stay_aligned_when_resampled(tmp_path):
    paths = []
    for true_hz in (240, 243):
        times_s = 100 + np.arange(70_000) / true_hz
        pulses = 100 * np.exp(-(((times_s % 50 - 25) / 0.1) ** 2))
        paths.append(
            write_xdf(tmp_path / f"{true_hz}.xdf", signal(pulses[:, None], times_s), markers([124.5, 374.5], "xx"))
        )
    session = session_of(paths, events="x", window=(0, 1))
    epochs = Trials(session, session.events, "all", ["E1"], (0, 1)).at_rate(100).cut(None)
    assert np.abs(epochs[:, 0].argmax(axis=1) - 50).max() <= 1


def test_a_fif_files_units_bad_channels_and_bad_stretches_are_honoured(tmp_path):
    raw = mne.io.RawArray(VALUES.T * 1e-6, mne.create_info(4, 250, "eeg"))
    raw.info["bads"] = ["2"]
    raw.set_annotations(mne.Annotations([*TIMES_S - 100, 10.5], [0] * 40 + [2], [*LABELS, "BAD_chewing"]))
    raw.save(tmp_path / "a_raw.fif")
    said = []
    assert labels_in(tmp_path / "a_raw.fif", units="V", say=said.append) == LABELS[:4] + LABELS[6:]
    assert "2 (marked bad)" in " ".join(said)
    assert "2 epochs were dropped: marked bad in the file" in " ".join(said)


@pytest.mark.parametrize("second_s", [1, 6])
def test_a_discontinuous_edf_is_read_only_if_it_has_no_pause(tmp_path, second_s):
    def padded(width, *values):
        return "".join(str(value).ljust(width) for value in values)

    head = (
        padded(8, 0)
        + padded(80, "X X X X", "Startdate X X X X")
        + padded(8, "01.01.20", "00.00.00", 768)
        + padded(44, "EDF+D")
    )
    head += padded(8, 2, 1) + padded(4, 2) + padded(16, "Cz", "EDF Annotations") + padded(80, "", "")
    head += (
        padded(8, "uV", "", -100, -1, 100, 1, -32768, -32768, 32767, 32767)
        + padded(80, "", "")
        + padded(8, 100, 10)
        + padded(32, "", "")
    )
    records = [bytes(200) + f"+{onset_s}\x14\x14\0".encode().ljust(20, b"\0") for onset_s in (0, second_s)]
    (tmp_path / "a.edf").write_bytes(head.encode() + b"".join(records))
    if second_s == 1:
        assert earlab.inspect(tmp_path / "a.edf")["streams"][0]["samples"] == 200
    else:
        with pytest.raises(earlab.EarlabError, match="discontinuous"):
            earlab.inspect(tmp_path / "a.edf")
