import pandas as pd
import pytest

import earlab
from earlab.analysis.sessions.participants import Person, read_participants
from support import command
from support.studies import EAR, QUICK_WORDS, make_study, simulated

TABLE = [
    ["Participant ID", "Age", "Sex", "Handedness", "Excluded", "Reason", "First language"],
    ["sub-P01", "24,5", "Female", "right-handed", "no", "", "Français"],
    ["p02", "n/a", "M", "L", "YES", "fell asleep", ""],
    ["P9", "31", "", "", "moved away", "", ""],
]


def save(folder, separator=";", encoding="utf-16", table=TABLE):
    text = "\n".join(separator.join(f'"{cell}"' for cell in row) for row in [*table, [""] * 7])
    (folder / "participants.tsv").write_text(text, encoding, newline="\r\n")
    return folder


@pytest.mark.parametrize(
    ("separator", "encoding"), [("\t", "utf-8"), (";", "cp1252"), (",", "utf-8-sig"), ("\t", "utf-16")]
)
def test_it_reads_the_same_however_a_spreadsheet_saved_it(tmp_path, separator, encoding):
    assert read_participants(save(tmp_path, separator, encoding)).rows == (
        Person("P01", 24.5, "F", "R", "", (("first_language", "Français"),)),
        Person("p02", None, "M", "L", "fell asleep"),
        Person("P9", 31, excluded="moved away"),
    )


@pytest.mark.parametrize(
    ("row", "said"),
    [
        (["P03", "", "", "", "yes", ""], "line 5: an exclusion needs a reason"),
        (["P03", "", "", "", "", "noisy"], "line 5: there is a reason, but 'excluded' is empty"),
        (["P03", "1999", "", "", "", ""], "age must be in years"),
        (["P03", "", "2", "", "", ""], "sex is female, male, other or empty"),
        (["P01", "", "", "", "", ""], "listed twice"),
    ],
)
def test_a_row_that_could_be_misread_is_refused(tmp_path, row, said):
    with pytest.raises(earlab.EarlabError, match=said):
        read_participants(save(tmp_path, table=[*TABLE, row]))


def test_the_excluded_are_in_no_result_are_reported_and_are_exported_as_such(tmp_path):
    study = make_study(tmp_path / "study", settings=QUICK_WORDS, amplifiers=[simulated(EAR)])
    assert read_participants(study).rows == ()
    earlab.simulate(save(study), participants=3, sessions=1)
    assert "P02 is excluded: fell asleep" in command.earlab("status", study)
    exported = earlab.export(study, tmp_path / "bids")
    people = pd.read_csv(exported / "participants.tsv", sep="\t", keep_default_na=False)
    assert people.to_numpy().tolist() == [
        ["sub-P01", "24.5", "F", "R", "no", "n/a", "Français"],
        ["sub-P02", "n/a", "M", "L", "yes", "fell asleep", "n/a"],
        ["sub-P03", "n/a", "n/a", "n/a", "no", "n/a", "n/a"],
    ]
    for source in (exported, study):
        results = earlab.analyze(source, pipelines="ts-lr", permutations=0, controls=False, out=tmp_path / "out")
        assert results.scores["participant"].tolist() == ["P01", "P03"]
        assert "P02 is excluded, and is in no result: fell asleep." in results.report.read_text("utf-8")
        assert set(earlab.epochs(source)["ear"].metadata["participant"]) == {"P01", "P03"}
    assert "excludes P9, of whom there is no recording" in results.summary
