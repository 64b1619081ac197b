import numpy as np
import pytest

from beatwise import InputError, formats


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("formats")


@pytest.fixture(scope="session")
def read(folder):
    """Read text or bytes as an upload whose name says nothing of its format."""

    def read_content(content, **options):
        path = folder / "upload"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return formats.read([path], **options)

    return read_content


@pytest.fixture(scope="session")
def refusal(read):
    def error_for(content, **options):
        with pytest.raises(InputError) as caught:
            read(content, **options)
        return caught.value

    return error_for


@pytest.fixture(scope="session")
def counts(example):
    """Five seconds of two leads at 360 Hz, in steps of 5 microvolts."""
    lead = np.round(example.signal[0, :1800] * 200).astype(np.int16)
    return np.stack([lead, -lead[::-1] // 2])


@pytest.fixture(scope="session")
def millivolts(counts):
    return counts / 200
