import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from typer.testing import CliRunner

from beatwise_training.cli import app
from beatwise_training.data import download

NOISE = {
    f"{name}.{kind}": f"{name} {kind} ".encode() * 50
    for name in ("bw", "em", "ma")
    for kind in ("hea", "dat")
}
EM = "/nstdb/1.0.0/em.dat"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, wanted = self.server, self.headers["Range"]
        server.requests.append((self.path, wanted))
        start = int(wanted[6:-1]) if wanted and server.sends_ranges else 0
        if self.path not in server.files or start >= len(server.files[self.path]):
            self.send_error(416 if start else 404)
            return
        content = server.files[self.path][start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[: server.cut_once.pop(self.path, None)])

    def log_message(self, *_):
        pass


class Mirror(ThreadingHTTPServer):
    """Stands in for PhysioNet, on loopback."""

    def __init__(self, data):
        super().__init__(("127.0.0.1", 0), Handler)
        self.data, self.files, self.requests, self.cut_once, self.sends_ranges = data, {}, [], {}, True

    def publish(self, root, files):
        sums = "".join(f"{hashlib.sha256(content).hexdigest()} {path}\n" for path, content in files.items())
        self.files |= {
            f"/{root}/{path}": body for path, body in (files | {"SHA256SUMS.txt": sums.encode()}).items()
        }

    def download(self, database="nstdb"):
        self.requests.clear()
        url = f"http://127.0.0.1:{self.server_port}"
        return CliRunner().invoke(
            app,
            ["download", database, "--data", str(self.data), "--url", url, "--vitaldb-url", f"{url}/labels"],
        )

    def downloaded(self, database="nstdb"):
        return {path.name: path.read_bytes() for path in (self.data / database).iterdir()}


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    monkeypatch.setattr(download, "RETRY_WAIT_S", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Mirror(tmp_path) as server:
        server.publish("nstdb/1.0.0", NOISE | {"old/em.dat": b"older", "118e06.dat": b"not listed"})
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_only_the_listed_records_are_fetched(mirror):
    assert mirror.download().exit_code == 0
    assert mirror.downloaded() == NOISE


@pytest.mark.parametrize(
    ("root", "path", "needed", "spare"),
    [
        ("ptb-xl/1.0.3", "records100/01000/01033_lr", "hea dat", "records500/01000/01033_hr.dat"),
        ("ecg-arrhythmia/1.0.0", "WFDBRecords/01/010/JS00001", "hea mat", "WFDBRecords/01/010/RECORDS"),
        ("challenge-2017/1.0.0", "training/A00/A00004", "hea mat", "validation/A00/A00004.mat"),
        ("challenge-2015/1.0.0", "training/a103l", "hea mat", "training/ALARMS"),
        ("ludb/1.0.1", "data/10", "hea dat i ii iii avr avl avf v1 v2 v3 v4 v5 v6", "ludb.csv"),
        ("afpdb/1.0.0", "p02c", "hea dat qrs", "t01.dat"),
        ("challenge-2014/1.0.0", "set-p/100", "hea dat atr", "sources/100.atr"),
        ("challenge-2014/1.0.0", "set-p2/1009", "hea dat atr", "training.zip"),
        ("ltafdb/1.0.0", "00", "hea atr", "00.dat"),
        ("afdb/1.0.0", "04015", "hea atr qrs", "04015.dat"),
    ],
)
def test_physionets_folders_become_flat_and_unread_signals_stay_behind(
    mirror, monkeypatch, root, path, needed, spare
):
    database, record = root.split("/")[0], path.split("/")[-1]
    monkeypatch.setattr(download, "record_list", lambda _: {"test": record})
    mirror.publish(root, {f"{path}.{kind}": kind.encode() for kind in needed.split()} | {spare: b"spare"})
    assert mirror.download(database).exit_code == 0
    assert mirror.downloaded(database) == {f"{record}.{kind}": kind.encode() for kind in needed.split()}


def test_vitaldb_comes_from_its_own_address(mirror, monkeypatch):
    monkeypatch.setattr(download, "record_list", lambda _: {"train": "case_1", "test": "case_2"})
    mirror.files |= {f"/labels/case_{number}.csv": b"%d" % number for number in (1, 2, 3)}
    assert "not verified" in mirror.download("vitaldb").stdout
    assert mirror.downloaded("vitaldb") == {"case_1.csv": b"1", "case_2.csv": b"2"}


def test_a_second_run_fetches_only_what_is_damaged(mirror):
    mirror.download()
    (mirror.data / "nstdb/em.dat").write_bytes(b"damaged")
    mirror.download()
    assert mirror.requests == [("/nstdb/1.0.0/SHA256SUMS.txt", None), (EM, None)]
    assert mirror.downloaded() == NOISE


@pytest.mark.parametrize("sends_ranges", [True, False])
def test_a_broken_transfer_goes_on_from_where_it_stopped(mirror, sends_ranges):
    mirror.cut_once[EM], mirror.sends_ranges = 100, sends_ranges
    mirror.download()
    assert [wanted for path, wanted in mirror.requests if path == EM] == [None, "bytes=100-"]
    assert mirror.downloaded() == NOISE


@pytest.mark.parametrize("left", [NOISE["em.dat"][:7], NOISE["em.dat"], b"wrong", NOISE["em.dat"] * 2])
def test_whatever_an_earlier_run_left_ends_as_the_right_file(mirror, left):
    (mirror.data / "nstdb").mkdir()
    (mirror.data / "nstdb/em.dat.part").write_bytes(left)
    mirror.download()
    assert mirror.downloaded() == NOISE


def test_a_file_that_never_matches_its_checksum_is_not_kept(mirror):
    mirror.files[EM] = b"something else"
    result = mirror.download()
    assert result.exit_code == 1
    assert "em.dat: it does not match its checksum" in result.stderr
    assert not list((mirror.data / "nstdb").glob("em.dat*"))


def test_a_list_of_checksums_saved_on_windows_is_read(mirror):
    sums = "/nstdb/1.0.0/SHA256SUMS.txt"
    mirror.files[sums] = b"\xef\xbb\xbf" + mirror.files[sums].replace(b" ", b" *").replace(b"\n", b"\r\n")
    mirror.download()
    assert mirror.downloaded() == NOISE


def test_without_checksums_the_user_is_told(mirror):
    del mirror.files["/nstdb/1.0.0/SHA256SUMS.txt"]
    mirror.files["/nstdb/1.0.0/RECORDS"] = b"bw\nem\nma\n"
    assert "not verified" in mirror.download().stdout
    assert mirror.downloaded() == NOISE


def test_a_mirror_that_lacks_files_is_named(mirror):
    assert "mitdb/1.0.0 has neither" in mirror.download("mitdb").stderr
    del mirror.files[EM]
    assert "em.dat: the server answered 404" in mirror.download().stderr
    mirror.publish("nstdb/1.0.0", {"bw.dat": b"1"})
    assert "does not list 5 of the files" in mirror.download().stderr
