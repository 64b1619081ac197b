import json

import pypdfium2
import pytest


@pytest.fixture
def series(tmp_path):
    """75 a minute, with a pause of 2.5 s that starts 40 s in."""
    path = tmp_path / "rr.txt"
    path.write_text("RR (ms)\n" + "800\n" * 50 + "2500\n" + "800\n" * 50)
    return path


def test_the_summary_opens_with_its_alerts_by_the_clock(analyse, series):
    lines = analyse(series, "--start-time", "2025-03-01T23:59:30").stdout.splitlines()
    assert lines[1].split()[:3] == ["ALERT", "00:00:10", "(+1)"]
    assert "no beat for 2.5 s" in lines[1]
    assert [line.split()[0] for line in lines[-4:-2]] == ["23:59:30", "00:00:00"]


def test_the_limits_move_the_alerts(analyse, series):
    limits = ["--pause-s", 3, "--bradycardia-bpm", 100, "--tachycardia-bpm", 180]
    result = json.loads(analyse(series, "-f", "json", *limits).stdout)
    assert [alert["code"] for alert in result["alerts"]] == ["bradycardia"]


def test_a_form_with_no_room_for_alerts_does_not_lose_them(analyse, series):
    result = analyse(series, "-f", "csv")
    assert result.stderr.startswith(f"Alert: {series}: ")
    assert "Alert" not in result.stdout


def test_the_reports_name_the_patient(analyse, series):
    pdf = analyse(series, "-f", "pdf", "--patient", "Иванова", "--conclusion", "Refer.").stdout_bytes
    assert {"Иванова", "Refer."} <= set(
        pypdfium2.PdfDocument(pdf)[0].get_textpage().get_text_bounded().split()
    )
    bundle = json.loads(analyse(series, "-f", "fhir", "--subject", "Patient/7").stdout)
    assert bundle["entry"][0]["resource"]["subject"] == {"reference": "Patient/7"}


def test_a_result_is_redone_only_when_such_a_flag_changes(analyse, series, tmp_path):
    (out := tmp_path / "out").mkdir()
    runs = (["--subject", "Patient/7"], ["--subject", "Patient/7"], ["--subject", "Patient/8"])
    runs += ([*runs[-1], "--start-time", "2025-03-01T08:00"],)
    redone = ["1 analysed" in analyse(series, "-f", "fhir", "-o", out, *flags).stderr for flags in runs]
    assert redone == [True, False, True, True]


@pytest.mark.parametrize(
    ("flag", "value"),
    [
        ("--start-time", "yesterday"),
        ("--pause-s", "nan"),
        ("--bradycardia-bpm", 150),
        ("--subject", "Jane Doe"),
        ("--patient", "Jane" * 51),
    ],
)
def test_a_bad_value_names_its_flag(analyse, series, flag, value):
    result = analyse(series, flag, value)
    assert (result.exit_code, flag in result.stderr, "Jane" in result.stderr) == (2, True, False)


@pytest.mark.parametrize(
    ("flag", "value"), [("--subject", "Patient/7"), ("--start-time", "2025-03-01T08:00")]
)
def test_one_patients_details_are_not_put_on_a_folder(analyse, archive, flag, value):
    result = analyse(archive(2), flag, value)
    assert (result.exit_code, flag in result.stderr) == (2, True)


def test_a_final_report_is_filed_only_for_the_files_own_patient(analyse, tmp_path):
    (path := tmp_path / "rr.json").write_text(
        json.dumps({"rr": [800] * 20, "unit": "ms", "patient_id": "4711"})
    )
    (diary := tmp_path / "diary.json").write_text('[{"time_s": 5, "text": "Dizzy"}]')
    signed = [path, "-f", "hl7", "--status", "final", "--reader", "A", "--order", "A-17", "--events", diary]
    assert all(part in analyse(*signed).stdout for part in ("PID|1||4711|", "OBR|1|A-17|", "|EC|F|", "Dizzy"))
    refused = analyse(*signed, "--patient-id", "4712")
    assert (refused.exit_code, refused.stdout) == (1, "") and "patient_mismatch" in refused.stderr
    assert analyse(path, "--model-version", "0").exit_code == 1
