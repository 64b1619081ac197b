"""Runs a format's library in a process of its own, which turns the file into plain arrays or text.

These libraries trust their input: a few damaged bytes can crash one, or make it ask for any amount of memory.
The other modules here are scripts for that process. They import nothing of Beatwise, and so start quickly.
"""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from beatwise.errors import InputError
from beatwise.formats.readers import faults
from beatwise.formats.readers.converters import confined
from beatwise.formats.readers.uploads import Upload
from beatwise.limits import Limits
from beatwise.runtime.cancellation import charge

# A process gets enough to load Python and the library, and more in proportion to its file.
_BASE_MEMORY_BYTES, _MEMORY_PER_BYTE = 320 * 2**20, 100
_BASE_CPU_S, _BYTES_PER_CPU_S = 8, 100_000
_START_S = 1.0
_WAIT_PER_CPU_S = 20  # a busy machine gives the process only a share of a core
_POLL_S = 0.02
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "HDF5_PLUGIN_PRELOAD": "::"}  # no file may name a plug-in
# Rust aborts when it is refused memory.
_OVER_LIMIT = {
    confined.TOO_LARGE,
    *(-getattr(signal, name) for name in ("SIGXCPU", "SIGKILL", "SIGABRT") if hasattr(signal, name)),
}


def convert(script: str, format_name: str, upload: Upload, folder: Path, limits: Limits) -> Any:
    """Have `script` write a file's contents to `folder`, and return its description of them."""
    memory_bytes = _BASE_MEMORY_BYTES + min(_MEMORY_PER_BYTE * upload.size, 2 * limits.max_file_bytes)
    cpu_s = _BASE_CPU_S + min(upload.size // _BYTES_PER_CPU_S, limits.max_any_file_bytes // 2**22)
    script_path = Path(__file__).with_name(f"{script}.py")
    arguments = (confined.__file__, script_path, upload.path, folder, memory_bytes, cpu_s, os.getpid())
    charge(_START_S)
    deadline = time.monotonic() + _WAIT_PER_CPU_S * cpu_s
    with subprocess.Popen(
        [sys.executable, "-P", *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,  # a library's messages quote the file
        env=os.environ | _ENVIRONMENT,
    ) as process:
        try:
            while process.returncode is None:
                charge(_POLL_S)
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL_S)
                if sum(path.stat().st_size for path in folder.iterdir()) > limits.max_any_file_bytes:
                    raise faults.too_large(f"Unpacked, the {format_name} file", limits.max_any_file_bytes)
                if process.returncode in _OVER_LIMIT or time.monotonic() > deadline:
                    detail = (
                        f"The {format_name} file has too many parts, or would take too much memory or time "
                        "to read. Save the recording by itself, in a new file."
                    )
                    raise InputError("too_large", detail, "files")
        finally:
            process.kill()
    if process.returncode == 1:
        raise RuntimeError(f"The library for {format_name} files could not be loaded.")
    if process.returncode:
        raise faults.no_space() if process.returncode == confined.NO_SPACE else faults.corrupt(format_name)
    return json.loads((folder / confined.DESCRIPTION).read_bytes())
