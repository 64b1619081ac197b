"""The ISHNE Holter format: a fixed header, then interleaved 16-bit samples, read in blocks."""

import binascii
import struct

import numpy as np

from beatwise.formats.readers import dates, faults
from beatwise.formats.readers.channels import Channel, select
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.uploads import Upload
from beatwise.recording import Recording
from beatwise.result import Notice

_HEADER_BYTES = 522
_MAX_LEADS = 12
_LEAD_FAULT = -32768
_LEADS = dict(enumerate("X Y Z I II III aVR aVL aVF V1 V2 V3 V4 V5 V6 ES AS AI".split(), 2))  # noqa: SIM905


def read(upload: Upload, options: Options) -> Recording:
    head = upload.head
    if len(head) < _HEADER_BYTES:
        raise faults.cut_off("ISHNE")
    (data_start,) = struct.unpack_from("<i", head, 22)
    lead_count, *codes = struct.unpack_from("<13h", head, 156)
    nanovolts = struct.unpack_from("<12h", head, 206)
    (fs,) = struct.unpack_from("<h", head, 272)
    if not (1 <= lead_count <= _MAX_LEADS and _HEADER_BYTES <= data_start <= upload.size):
        raise faults.corrupt("ISHNE", "its header has no valid lead count or start of data")
    notices = _check_length(upload, data_start, lead_count)
    channels = [
        Channel(_LEADS.get(code, ""), fs, "uV" if step > 0 else "counts", known_ecg=True)
        for code, step in zip(codes[:lead_count], nanovolts, strict=False)
    ]
    chosen = select(channels, options)
    length = (upload.size - data_start) // (2 * lead_count)
    gains = [step / 1000 if step > 0 else 1.0 for step in nanovolts]
    blocks = (
        (row, np.where(frames[:, index] == _LEAD_FAULT, np.nan, frames[:, index] * gains[index]))
        for frames in (stored.view("<i2") for stored in upload.records(data_start, 2 * lead_count, length))
        for row, index in enumerate(chosen.indices)
    )
    day, month, year, *time = struct.unpack_from("<3h6x3h", head, 138)
    start = dates.of(year, month, day, *time)
    notices += dates.unread(start, max(day, month, year, 0))
    return chosen.assembled(length, blocks, notices=notices, start_time=start)


def _check_length(upload: Upload, data_start: int, lead_count: int) -> list[Notice]:
    """Writers state the size in frames, samples or bytes, or wrongly; only a checksummed one must be right."""
    checksum, _, stated = struct.unpack_from("<Hii", upload.head, 8)
    data_bytes = upload.size - data_start
    frames, spare_bytes = divmod(data_bytes, 2 * lead_count)
    if stated <= frames or stated in (data_bytes // 2, data_bytes):
        return []
    if spare_bytes or checksum == binascii.crc_hqx(upload.head[10:data_start], 0xFFFF):
        raise faults.cut_off("ISHNE")
    message = f"The header states {stated} samples, but the file holds {frames}. It may be cut off."
    return [Notice("length_mismatch", message)]
