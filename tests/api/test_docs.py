import ast
import json
import os
import re
import shutil
import subprocess
import sys
from itertools import chain
from pathlib import Path

import pytest
from fhir.resources.R4B.bundle import Bundle
from hl7apy.parser import parse_message
from typer.main import get_command

from api.support import KEY
from beatwise.api import inputs, replies
from beatwise.api.problems import STATUS_BY_CODE
from beatwise.api.settings import Settings
from beatwise.cli import app
from beatwise.formats import OUTPUT_FORMATS
from beatwise.measures.alerts import ALERTS
from beatwise.result import BEAT_LABELS, RHYTHM_LABELS, RHYTHM_SUBTYPES, UNREADABLE_REASONS

ROOT = Path(__file__).parents[2]
PAGES = {path.stem: path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md")}
GUIDE = PAGES["integrating"]
BLOCKS = re.findall(r"```(\w+)\n(.*?)```", GUIDE + PAGES["review"] + PAGES["upgrading"], re.DOTALL)
EXAMPLES = [(language, code) for language, code in BLOCKS if re.search("print|curl", code)]


def run(client, folder, language, code):
    (folder / "app").symlink_to(ROOT / "app")
    environment = os.environ | {"BEATWISE_URL": str(client.base_url), "BEATWISE_KEY": KEY, "no_proxy": "*"}
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = ["sh", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=folder, env=environment, timeout=300)


def codes_in_source(*makers):
    """Return the first argument of each call to these, and to any function whose first is a `code`."""
    codes = set()
    clinical = ROOT / "app/beatwise/formats/writers/codes.py"  # those of LOINC and SNOMED CT
    for path in set((ROOT / "app/beatwise").rglob("*.py")) - {clinical}:
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        functions = (node for node in nodes if isinstance(node, ast.FunctionDef) and node.args.args)
        wrappers = [one.name for one in functions if one.args.args[0].arg == "code"]
        calls = (node for node in nodes if isinstance(node, ast.Call) and node.args)
        firsts = (call.args[0] for call in calls if getattr(call.func, "id", "") in (*makers, *wrappers))
        codes |= {first.value for first in firsts if isinstance(first, ast.Constant)}
    return codes


@pytest.mark.parametrize(("language", "code"), EXAMPLES, ids=range(len(EXAMPLES)))
def test_each_example_runs_and_labels_beats(client_with, tmp_path, language, code):
    if language == "sh" and not shutil.which("curl"):
        pytest.skip("needs curl")
    assert b"NORMAL" in run(client_with(api_keys=KEY), tmp_path, language, code)


def test_the_worked_path_files_a_final_report_for_the_monitors_patient_and_order(client_with, tmp_path):
    steps = re.findall(r"```python\n(.*?)```", PAGES["reports"], re.DOTALL)
    run(client_with(api_keys=KEY), tmp_path, "python", "\n".join(steps))

    message = parse_message((tmp_path / "report.hl7").read_bytes().decode(), find_groups=False)
    assert message.pid.pid_3.to_er7() == "4711^^^HOSP"
    request = [getattr(message.obr, f"obr_{number}").to_er7() for number in (2, 7, 25)]
    assert request == ["A-17", "20250301083000+0100", "F"]
    assert "with 1 beat corrected" in message.to_er7()

    report = Bundle.model_validate_json((tmp_path / "report.fhir.json").read_bytes()).entry[0].resource
    assert (report.subject.identifier.value, report.basedOn[0].identifier.value) == ("4711", "A-17")
    assert report.status == "final" and "with 1 beat corrected" in report.conclusion
    assert (
        report.identifier[0].value.replace("-", "").startswith(f"urn:uuid:{message.obr.obr_3.ei_1.to_er7()}")
    )


def test_every_warning_alert_and_error_code_is_listed():
    codes = codes_in_source("Notice", "InputError", "RequestError")
    assert {"outside_model_classes", "contradictory_corrections", "busy"} <= codes
    codes |= {*ALERTS, *(f"unreadable_{reason}" for reason in UNREADABLE_REASONS)}
    manual = "".join(PAGES.values())
    assert {code for code in codes if f"`{code}`" not in manual} == {"caller_left"}  # whom no answer reaches


def test_every_metric_and_flag_is_listed(client):
    metrics = re.findall(r"^# TYPE (\w+)", client.get("/metrics").text, re.MULTILINE)
    assert {
        name for name in metrics if f"`{name}`" not in PAGES["deployment"] and "_created" not in name
    } == set()
    for command, page in (("analyse", "command-line"), ("serve", "deployment")):
        flags = {option.opts[0] for option in get_command(app).commands[command].params}
        assert {flag for flag in flags if f"`{flag}" not in PAGES[page]} <= {"files"}


def test_a_contributors_commands_exist():
    for target in re.findall(r"`make (\w+)`", PAGES["contributing"]):
        subprocess.run(["make", "--dry-run", target], cwd=ROOT, check=True, capture_output=True)
    assert all((ROOT / path).exists() for path in re.findall(r"`(\.ci/\S+)`", PAGES["contributing"]))


def test_the_example_error_is_a_real_one(client):
    [shown] = [json.loads(code) for language, code in BLOCKS if language == "json"]
    headers = {"x-request-id": shown["request_id"]}
    real = client.post("/v1/ecg", json={"signal": [0, 1, "2"], "fs": 360}, headers=headers).json()
    assert real | {"title": shown["title"]} == shown  # Python 3.13 renames the status


def test_each_error_is_listed_under_its_status():
    for code, status in STATUS_BY_CODE.items():
        assert status == 499 or re.search(rf"^\| {status} \|.*`{code}`", GUIDE, re.MULTILINE), code


def test_each_field_label_and_alert_is_named():
    requests = (inputs.EcgRequest, inputs.RRRequest, inputs.FilesRequest, inputs.ReviewRequest)
    answers = (replies.Analysis, replies.Beat, replies.Episode, replies.Alert, replies.Summary)
    names = {name for schema in (*requests, *answers) for name in schema.model_fields}
    names |= {*BEAT_LABELS, *RHYTHM_LABELS, *chain(*RHYTHM_SUBTYPES.values()), *ALERTS, *OUTPUT_FORMATS}
    assert not {name for name in names if f"`{name}`" not in GUIDE + PAGES["reports"]}


def test_each_setting_is_listed_with_its_default():
    page = PAGES["deployment"].partition("\n## Settings")[2]
    listed = dict(re.findall(r"^\| `BEATWISE_(\w+)` \|[^|]*\| ?([^|]*?) \|", page, re.MULTILINE))
    defaults = {name.upper(): field.default for name, field in Settings.model_fields.items()}
    assert listed == {
        name: "" if value is None else str(value).removesuffix(".0") for name, value in defaults.items()
    }
