import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from beatwise.api.settings import Settings

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs/deployment.md").read_text(encoding="utf-8")


@pytest.fixture
def pins():
    lines = (ROOT / "deploy/requirements.txt").read_text().splitlines()
    return dict(line.split("==") for line in lines if not line.startswith("#"))


def test_the_image_pins_every_dependency_within_its_range(pins):
    for dependency in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]:
        needed = Requirement(dependency)
        pin = pins.get(canonicalize_name(needed.name))
        assert pin and pin in needed.specifier, f"Run deploy/pin: {dependency} is not pinned to fit."
    assert not {"torch", "scikit-learn", "onnx"} & pins.keys()


def test_all_that_the_image_ships_has_its_licence_listed(pins):
    page = (ROOT / "docs/licences.md").read_text(encoding="utf-8")
    packages = page.partition("## Python packages")[2].partition("##")[0]
    assert sorted(re.findall(r"`(.+?)`", packages)) == sorted(pins)
    package = ROOT / "app/beatwise"
    texts = {path.relative_to(package).as_posix() for path in package.rglob("*.LICENSE")}
    assert set(re.findall(r"`(\S+\.LICENSE)`", page)) == texts


def test_the_guide_gives_the_compose_files_defaults_and_a_workers_memory():
    for name, default in re.findall(r"\$\{(\w+):-(.*?)\}", (ROOT / "docker-compose.yml").read_text()):
        assert f"| `{name}` | {default} |" in GUIDE
    parts_mib = [
        int(size.replace(",", "")) for size in re.findall(r"\| ([\d,]+) MiB \|$", GUIDE, re.MULTILINE)
    ]
    assert sum(parts_mib) * 2**20 == Settings().memory_bytes


@pytest.mark.skipif(not shutil.which("docker-compose"), reason="needs docker-compose")
def test_compose_accepts_the_file_and_locks_each_container_down():
    compose = yaml.safe_load(subprocess.check_output(["docker-compose", "config"], cwd=ROOT, timeout=120))
    for service in compose["services"].values():
        assert service["read_only"] and service["cap_drop"] == ["ALL"]
        assert service["mem_limit"] == service["memswap_limit"]
        assert [mount.partition(":")[0] for mount in service["tmpfs"]] == ["/tmp"]
    replica = compose["services"]["beatwise"]
    assert int(replica["deploy"]["replicas"]) >= 2
    assert (
        "deploy/no-models" in str(replica["volumes"])
        and replica["environment"]["BEATWISE_MODELS"] == "/models"
    )
    assert "ports" not in replica
    assert all(compose["networks"][name]["internal"] for name in replica["networks"])


def test_with_no_models_of_ones_own_the_shipped_ones_are_served(models):
    assert Settings(models=ROOT / "deploy/no-models").load_models().entries == models.entries


def test_the_containers_memory_and_waits_suit_the_default_limits():
    def size_bytes(text):
        number, unit = re.search(r"(\d+)([mg])", text).groups()
        return int(number) * {"m": 2**20, "g": 2**30}[unit]

    with_defaults = re.sub(r"\$\{\w+:-(.*?)\}", r"\1", (ROOT / "docker-compose.yml").read_text())
    replica, proxy = yaml.safe_load(with_defaults)["services"].values()
    settings, worker_count = Settings(), replica["cpus"]
    assert size_bytes(replica["mem_limit"]) >= worker_count * settings.memory_bytes
    assert size_bytes(replica["tmpfs"][0]) > worker_count * settings.temporary_bytes
    [proxy_wait_s] = re.findall(r"proxy_read_timeout (\d+)s", (ROOT / "deploy/nginx.conf").read_text())
    for wait in (proxy_wait_s, replica["stop_grace_period"], proxy["stop_grace_period"]):
        assert int(wait.removesuffix("s")) > settings.deadline_s + 1
    assert f"ARG BASE_IMAGE={replica['build']['args']['BASE_IMAGE']}\n" in (ROOT / "Dockerfile").read_text()


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_secrets_are_made_once_and_kept_private(tmp_path):
    def make():
        return subprocess.run([ROOT / "deploy/make-secrets", tmp_path], capture_output=True).returncode

    def contents():
        return {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    tmp_path.chmod(0o755)
    assert make() == 0
    first = contents()
    assert make() == 0
    assert contents() == first and first.keys() == {"api_keys", "tls.crt", "tls.key"}
    assert tmp_path.stat().st_mode & 0o077 == 0
    (tmp_path / "tls.key").unlink()
    assert make() == 1
    assert contents()["tls.crt"] == first["tls.crt"]
