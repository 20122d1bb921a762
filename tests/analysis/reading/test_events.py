"""Where events are in other people's files, and how a user names them."""

import json
import unicodedata

import numpy as np
import pytest

import earlab
from earlab.formats.streams import Channel, StreamHeader
from support import command, takes
from support.edf import Trace, write_edf
from support.files import markers, signal, write_xdf
from support.takes import EEG, plain_take

TAKE = plain_take()
TIMES_S = 100 + TAKE.numbers / 128
ONSETS_S, CODES = np.array([100 + row / 128 for row, _ in TAKE.events]), [code for _, code in TAKE.events]
SIGNAL = signal(TAKE.values, rate_hz=128)


def notes_of_right_epochs(path, events="1=a,2=b", **options):
    said = []
    epochs = earlab.epochs(path, events=events, window=(0, 1), say=said.append, **options)["all"]
    np.testing.assert_allclose(epochs.get_data() * 1e6, TAKE.epochs(), atol=0.01)
    assert epochs.metadata["label"].tolist() == ["a", "b"] * 10
    return " ".join(said)


@pytest.mark.parametrize("label", ["Trigger", "STI 014", "Status", "Event"])
def test_an_analogue_channel_with_a_triggers_name_gives_no_markers(tmp_path, label):
    noise = np.random.default_rng(0).integers(-50, 50, len(TIMES_S)) + 9000 * (TAKE.line(9) > 0)
    path = write_edf(tmp_path / "a.bdf", [*takes.traces(TAKE), Trace(label, noise, 128)], TAKE.annotations(""))
    assert earlab.inspect(path)["streams"][0]["markers"] == {"1": 10, "2": 10}
    assert "varies all the time" in notes_of_right_epochs(path)
    assert len(earlab.epochs(path, marker_field=label, window=(0, 1))["all"]) == 20


def with_table(folder, heading, cells):
    root = takes.bids(folder, TAKE)
    rows = [f"{onset_s - 100}\t0\t{cells(code)}" for onset_s, code in zip(ONSETS_S, CODES, strict=True)]
    (table := root / "sub-01/eeg/sub-01_task-x_events.tsv").write_text(
        "\n".join([f"onset\tduration\t{heading}", *rows])
    )
    return root, table


@pytest.mark.parametrize("kind", ["n/a", "stimulus", "{}x"])
def test_the_value_column_is_reached_beside_trial_type(tmp_path, kind):
    notes_of_right_epochs(with_table(tmp_path, "trial_type\tvalue", lambda code: f"{kind.format(code)}\t{code}")[0])


def test_any_other_column_is_taken_by_the_option_that_the_message_names(tmp_path):
    root, _ = with_table(tmp_path, "trial_type\tStim File", lambda code: f"cue\t{code}.png")
    with pytest.raises(earlab.EarlabError, match="--marker-field NAME takes others: 'stim_file' has '1.png'"):
        notes_of_right_epochs(root, "1.png=a,2.png=b")
    notes_of_right_epochs(root, "1.png=a,2.png=b", marker_field="Stim File")


@pytest.mark.parametrize("onset", ["n/a", "NaN", ""])
def test_a_row_with_no_onset_costs_a_note(tmp_path, onset):
    root, table = with_table(tmp_path, "trial_type", str)
    table.write_text(f"{table.read_text()}\n{onset}\t0\t1")
    assert "line 22 has no onset" in notes_of_right_epochs(root)


@pytest.mark.parametrize(
    "text",
    [
        "trials.thisN,key_resp.rt,participant\n0,0.5,x",
        "time,C3,marker\n" + "".join(f"{n / 128},1.5,0\n" for n in range(99)),
    ],
    ids=["PsychoPy's log", "an export of samples"],
)
def test_an_unrelated_table_of_the_same_name_is_passed_over(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert "a.csv is beside the recording, but is not used" in notes_of_right_epochs(takes.brainvision(tmp_path, TAKE))


@pytest.mark.parametrize(
    ("channel", "rest"),
    [(Channel("Trig1", "", ""), -6_815_744), (Channel("X", "stim", ""), 0), (Channel("STATUS", "EEG", ""), 0xFF00)],
)
def test_a_trigger_channel_gives_its_lowest_sixteen_bits(tmp_path, channel, rest):
    header = StreamHeader("amp", "EEG", 128, "double64", (channel, *map(Channel, EEG)))
    notes_of_right_epochs(
        write_xdf(tmp_path / "a.xdf", (header, TIMES_S, np.column_stack([TAKE.line(4) + rest, TAKE.values])))
    )


@pytest.mark.parametrize("options", [{}, {"stream": "amp", "marker_stream": "obci_eeg2"}])
def test_a_marker_stream_may_be_typed_eeg(tmp_path, options):
    line = markers(TIMES_S, TAKE.line().tolist(), "obci_eeg2", "EEG", 128, "float32")
    notes_of_right_epochs(write_xdf(tmp_path / "a.xdf", SIGNAL, line), **options)


@pytest.mark.parametrize("format", ["double64", "string"])
def test_the_channel_with_the_class_is_chosen_by_the_option_that_the_message_names(tmp_path, format):
    kind = str if format == "string" else float
    rows = [[kind(trial), kind(code)] for trial, code in enumerate(CODES)]
    path = write_xdf(tmp_path / "a.xdf", SIGNAL, markers(ONSETS_S, rows, format=format))
    with pytest.raises(earlab.EarlabError, match="several channels or columns. Choose one with --marker-field"):
        notes_of_right_epochs(path)
    notes_of_right_epochs(path, marker_field="2")


@pytest.mark.parametrize(
    ("events", "field"),
    [('"mi,2,1,1.00"=a,"mi,2,2,1.00"=b', None), ('"mi,*,1,*"=a,"re:,2,1.00$"=b', None), ("1=a,2=b", "part3")],
)
def test_markers_with_commas_are_named_in_quotes_by_a_pattern_or_by_their_part(tmp_path, events, field):
    path = write_xdf(tmp_path / "a.xdf", SIGNAL, markers(ONSETS_S, [f"mi,2,{code},1.00" for code in CODES]))
    notes_of_right_epochs(path, events, marker_field=field)


def test_inspect_shows_what_varies_in_json_and_a_field_can_be_named(tmp_path):
    texts = [json.dumps({"trial": n, "phase": "cue", "task": {"side": " LR"[code]}}) for n, code in enumerate(CODES)]
    path = write_xdf(tmp_path / "a.xdf", SIGNAL, markers(ONSETS_S, texts))
    said = command.earlab("inspect", path)
    assert "--marker-field task.side: 'L' (10), 'R' (10)" in said
    assert "--marker-field phase" not in said
    notes_of_right_epochs(path, "L=a,R=b", marker_field="task.side")


@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_brainvision_is_read_in_the_code_page_that_it_names(tmp_path, form):
    takes.brainvision(tmp_path, TAKE, "Müller")
    for path in list(tmp_path.iterdir()):
        if path.suffix != ".eeg":
            text = path.read_text("utf-8").replace("Codepage=UTF-8", "Codepage=ANSI")
            text += "Mk99=Comment,Augen geöffnet,9,1,0\n" if path.suffix == ".vmrk" else ""
            path.write_text(text, "cp1252")
        path.rename(path.with_name(unicodedata.normalize(form, path.name)))
    (path,) = tmp_path.glob("*.vhdr")
    assert earlab.inspect(path)["streams"][0]["markers"]["Comment/Augen geöffnet"] == 1
    notes_of_right_epochs(path)


@pytest.mark.parametrize("name", ["gui", "brainflow", "plain_csv"])
@pytest.mark.parametrize(
    ("separator", "point", "quote"), [(",", ".", '"'), (";", ",", ""), (",", ",", '"'), ("\t", ".", "")]
)
def test_text_that_a_spreadsheet_saved_again_reads_the_same(tmp_path, name, separator, point, quote):
    path = takes.WRITERS[name](tmp_path, TAKE)
    rows = [line.replace("\t", ",").split(",") for line in path.read_text().splitlines()]
    padded = [row + [""] * (len(rows[-1]) - len(row)) for row in rows]
    lines = [separator.join(quote + cell.strip().replace(".", point) + quote for cell in row) for row in padded]
    path.write_text("\n".join(lines), "utf-8-sig", newline="\r\n")
    notes_of_right_epochs(path, rate=128)


def test_an_edf_of_annotations_alone_is_said_to_be_that(tmp_path):
    with pytest.raises(earlab.EarlabError, match="holds only annotations"):
        earlab.inspect(write_edf(tmp_path / "a.edf", [], [(1, 30, "Sleep stage W")], seconds=2))
