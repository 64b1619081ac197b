import json

import pytest


@pytest.fixture
def recording(archive):
    return archive(2) / "ward" / "0.txt"


@pytest.fixture
def answers(tmp_path):
    path = tmp_path / "answers.json"
    path.write_text('[{"time_s": 4, "label": "FUSION"}]')
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_summary_shows_the_corrections_and_the_aids(analyse, recording, answers, encoding):
    answers.write_text(answers.read_text(), encoding)
    lines = analyse(
        recording, "--corrections", answers, "--include", "questions,families"
    ).stdout.splitlines()
    assert "  Corrected   1 beat" in lines
    assert "  Beats       20: 19 NORMAL, 1 FUSION" in lines
    assert sum(line.startswith("  Question    the beat at ") for line in lines) == 10
    assert any(line.startswith("  Family      0: 20 like the NORMAL at ") for line in lines)


def test_changed_corrections_make_a_result_out_of_date(analyse, recording, answers, tmp_path):
    (out := tmp_path / "out").mkdir()
    for label in ("PVC", "APC"):
        answers.write_text(json.dumps([{"time_s": 4, "label": label}]))
        analyse(recording, "--corrections", answers, "-o", out)
        assert json.loads((out / "0.txt.json").read_text())["beats"][4]["label"] == label


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "is empty"), ("4,PVC", "must hold a JSON list"), ('[{"time_s": 99, "label": "PVC"}]', "outside")],
)
def test_a_bad_file_of_corrections_is_refused(analyse, recording, answers, text, cause):
    answers.write_text(text)
    result = analyse(recording, "--corrections", answers)
    assert (result.exit_code, cause in result.stderr, "--corrections" in result.stderr) == (1, True, True)


def test_corrections_are_for_one_recording_and_are_never_overwritten(analyse, recording, answers):
    assert "one recording" in analyse(recording.parent, "--corrections", answers).stderr
    assert "would replace" in analyse(recording, "--corrections", answers, "-o", answers).stderr
