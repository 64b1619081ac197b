"""Fetches the listed records into one flat folder for each database."""

import hashlib
import re
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import httpx

from beatwise.errors import BeatwiseError
from beatwise_training.data.datasets import VITALDB, record_list

CHECKSUMS = "SHA256SUMS.txt"
ATTEMPTS = 4
RETRY_WAIT_S = 2.0
CONNECTIONS = 4  # most files are small, so waiting for replies takes longer than reading them
_CHECKSUM_LINE = re.compile(r"([0-9a-fA-F]{64})\s+\*?(.+)")


class DownloadError(BeatwiseError):
    """A database could not be fetched whole."""


@dataclass(frozen=True)
class Database:
    version: str
    extensions: str  # of the files that are read
    folders: tuple[str, ...] = ("",)  # hold the records, at any depth; with "" they are at the top


DATABASES = {
    "mitdb": Database("1.0.0", "hea dat atr"),
    "svdb": Database("1.0.0", "hea dat atr"),
    "ltafdb": Database("1.0.0", "hea atr"),
    "afdb": Database("1.0.0", "hea atr qrs"),
    "cudb": Database("1.0.0", "hea dat atr"),
    "vfdb": Database("1.0.0", "hea dat atr"),
    "nstdb": Database("1.0.0", "hea dat"),
    "challenge-2015": Database("1.0.0", "hea mat", ("training",)),
    "challenge-2017": Database("1.0.0", "hea mat", ("training",)),
    "ecg-arrhythmia": Database("1.0.0", "hea mat", ("WFDBRecords",)),
    "ptb-xl": Database("1.0.3", "hea dat", ("records100",)),
    "ludb": Database("1.0.1", "hea dat i ii iii avr avl avf v1 v2 v3 v4 v5 v6", ("data",)),
    "afpdb": Database("1.0.0", "hea dat qrs"),
    "challenge-2014": Database("1.0.0", "hea dat atr", ("set-p", "set-p2")),
    VITALDB: Database("", "csv"),  # not on PhysioNet
}


@dataclass(frozen=True)
class RemoteFile:
    url: str
    name: str
    sha256: str | None  # None where the database publishes no checksums


def open_client() -> httpx.Client:
    # A range counts bytes as they are sent, so they must not be compressed on the way.
    return httpx.Client(headers={"Accept-Encoding": "identity"}, follow_redirects=True, timeout=60)


def list_files(client: httpx.Client, base_url: str, name: str) -> list[RemoteFile]:
    """Find where the server keeps each file of the records that the project lists.

    `base_url` is that of PhysioNet's databases, or for VitalDB that of its folder of annotations.
    """
    database, listing = DATABASES[name], record_list(name)
    records = sorted({record for split in ("train", "test") for record in listing.get(split, "").split()})
    wanted = [f"{record}.{extension}" for record in records for extension in database.extensions.split()]
    if name == VITALDB:
        return [RemoteFile(f"{base_url.rstrip('/')}/{file}", file, None) for file in wanted]
    root = f"{base_url.rstrip('/')}/{name}/{database.version}"
    published = {}
    for path, sha256 in _published_paths(client, root, database).items():
        parts = PurePosixPath(path).parts
        # Other folders hold older or derived files of the same names.
        if (parts[0] if len(parts) > 1 else "") in database.folders:
            published[parts[-1]] = RemoteFile(f"{root}/{'/'.join(parts)}", parts[-1], sha256)
    if absent := [file for file in wanted if file not in published]:
        detail = f"{root} does not list {len(absent)} of the files that are needed, such as {absent[0]}."
        raise DownloadError("file_not_listed", detail)
    return [published[file] for file in wanted]


def fetch_all(
    client: httpx.Client, files: list[RemoteFile], folder: Path, advance: Callable[[], None]
) -> None:
    """Fetch what `folder` lacks or holds damaged, calling `advance` after each file. Raises DownloadError."""
    folder.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(CONNECTIONS) as pool:
        # When a result raises, or the user interrupts, map cancels the files not yet begun.
        for _ in pool.map(lambda file: _fetch(client, file, folder / file.name), files):
            advance()


def _published_paths(client: httpx.Client, root: str, database: Database) -> dict[str, str | None]:
    """Return each path with its checksum. Without a checksum file, the list of records gives the paths."""
    if (text := _text(client, f"{root}/{CHECKSUMS}")) is not None:
        lines = (_CHECKSUM_LINE.fullmatch(line.strip()) for line in text.splitlines())
        return {line[2]: line[1].lower() for line in lines if line}
    paths: dict[str, str | None] = {}
    for folder in map(PurePosixPath, database.folders):
        if (text := _text(client, f"{root}/{folder / 'RECORDS'}")) is None:
            raise DownloadError(
                "no_database", f"{root} has neither {CHECKSUMS} nor RECORDS. Check the address."
            )
        extensions = database.extensions.split()
        paths |= {
            f"{folder / record}.{extension}": None for record in text.split() for extension in extensions
        }
    return paths


def _text(client: httpx.Client, url: str) -> str | None:
    try:
        reply = client.get(url)
        return (
            None
            if reply.status_code == 404
            else reply.raise_for_status().content.decode("utf-8-sig", "replace")
        )
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise DownloadError("download_failed", f"Cannot fetch {url}: {_cause(error)}.") from error


def _fetch(client: httpx.Client, file: RemoteFile, target: Path) -> None:
    if _is_sound(target, file):
        return
    draft = target.with_name(f"{target.name}.part")
    for attempt in range(ATTEMPTS):
        time.sleep(RETRY_WAIT_S * attempt)
        try:
            _continue(client, file.url, draft)
        except httpx.HTTPError as error:
            cause = _cause(error)
            continue
        if _is_sound(draft, file):
            draft.replace(target)
            return
        draft.unlink()
        cause = "it does not match its checksum"
    raise DownloadError(
        "download_failed", f"Cannot fetch {file.url}: {cause}. Run the command again to resume."
    )


def _continue(client: httpx.Client, url: str, draft: Path) -> None:
    """Add the rest of the file to `draft`, or write it anew if the server does not send ranges."""
    held = draft.stat().st_size if draft.exists() else 0
    with client.stream("GET", url, headers={"Range": f"bytes={held}-"} if held else {}) as reply:
        if held and reply.status_code == httpx.codes.REQUESTED_RANGE_NOT_SATISFIABLE:
            return  # nothing is left to send
        reply.raise_for_status()
        with draft.open("ab" if reply.status_code == httpx.codes.PARTIAL_CONTENT else "wb") as output:
            for chunk in reply.iter_bytes():
                output.write(chunk)


def _is_sound(path: Path, file: RemoteFile) -> bool:
    return path.exists() and file.sha256 in (None, hashlib.sha256(path.read_bytes()).hexdigest())


def _cause(error: Exception) -> str:
    if isinstance(error, httpx.HTTPStatusError):
        return f"the server answered {error.response.status_code}"
    return str(error).rstrip(".") or type(error).__name__
