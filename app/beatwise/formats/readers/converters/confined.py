"""The start of a converter's process: limits what it may use, then calls its script's `convert`."""

import ctypes
import errno
import json
import os
import runpy
import signal
import sys
from contextlib import suppress
from pathlib import Path

CORRUPT, TOO_LARGE, NO_SPACE = 3, 4, 5  # exit statuses
DESCRIPTION = "description.json"
_PR_SET_PDEATHSIG = 1


def main(script: str, source: str, folder: str, memory_bytes: str, cpu_s: str, parent_id: str) -> int:
    if sys.platform == "linux":  # elsewhere, it outlives a killed parent until its work or its time ends
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() != int(parent_id):
            return 0
    convert = runpy.run_path(script)["convert"]
    if sys.platform != "win32":
        import resource

        # A core dump would store the recording.
        limits = {resource.RLIMIT_DATA: memory_bytes, resource.RLIMIT_CPU: cpu_s, resource.RLIMIT_CORE: "0"}
        for kind, most in limits.items():
            with suppress(ValueError):  # a lower one is in force
                resource.setrlimit(kind, (int(most), int(most)))
    try:
        (Path(folder) / DESCRIPTION).write_text(json.dumps(convert(Path(source), Path(folder))))
    except ImportError:
        raise
    except MemoryError:
        return TOO_LARGE
    except BaseException as error:  # a panic in Rust is no Exception
        return NO_SPACE if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT) else CORRUPT
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
