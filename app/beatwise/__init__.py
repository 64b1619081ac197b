"""Label every beat of an ECG or an RR series, with a calibrated confidence."""

from beatwise.analysis import analyse, analyse_ecg, analyse_rr, revise
from beatwise.errors import BeatwiseError, InputError, ModelError
from beatwise.limits import Limits
from beatwise.measures.limits import AlertLimits
from beatwise.recording import Recording, RRSeries
from beatwise.release import RELEASE
from beatwise.result import Analysis
from beatwise.store import ModelStore
from beatwise.stream.live import Stream
from beatwise.stream.update import StreamUpdate

__version__ = RELEASE
__all__ = [
    "AlertLimits",
    "Analysis",
    "BeatwiseError",
    "InputError",
    "Limits",
    "ModelError",
    "ModelStore",
    "RRSeries",
    "Recording",
    "Stream",
    "StreamUpdate",
    "analyse",
    "analyse_ecg",
    "analyse_rr",
    "revise",
]
