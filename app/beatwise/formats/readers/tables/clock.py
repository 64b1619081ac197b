"""A table's time column: which it is, how fast it runs and where it jumps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise.errors import InputError
from beatwise.formats.readers import dates, labels
from beatwise.formats.readers.tables import names
from beatwise.formats.readers.tables.column import Column

_CATCH_UP_ROWS = 256  # a late stamp is followed by early ones within this many rows
_MIN_PACKETS = 5
_PROBED_STEPS = 100_000
_MAX_STEP_DAYS = 1e-4
_WINDOWS_TICK = 1.5625  # a 64th of a second, whatever power of ten the unit is


@dataclass(frozen=True)
class Ticks:
    """A clock's pace, in its own unit."""

    period: float
    uncertainty: float  # relative, of the period
    lost: Ints  # the samples missing before each row
    longest_fall: float


@dataclass(frozen=True)
class _Packets:
    rows: int
    pace: float  # from one packet's start to the next's, in the clock's unit
    wait: float  # from one packet's last row to the next's first


def is_clock(column: Column) -> bool:
    """A time or a counter: it runs one way, although it may stand still, wrap round or step back briefly."""
    heading = column.heading
    if column.is_clock_text:
        return True
    if (names.is_rr(heading) or labels.is_ecg(heading)) and not names.is_time(heading):
        return False
    steps = np.diff(column.known)
    fewer, more = sorted((np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)))
    return bool(more >= 3 and fewer <= 0.1 * more)


def tick_s(column: Column) -> float | None:
    return 1.0 if column.is_clock_text else names.tick_s(column.heading)


def is_counter(column: Column) -> bool:
    """Whether a clock counts rows. Bare steps of 1 could also be milliseconds, so they tell no rate."""
    if tick_s(column) is not None:
        return False
    steps = np.diff(column.numbers[:10_000])
    since_1970_ms = 1e11 < column.numbers[np.isfinite(column.numbers).argmax()] < 1e13
    return names.is_index(column.heading) or (np.mean(np.abs(steps) == 1) > 0.8 and not since_1970_ms)


def steadiest(clocks: Sequence[Column]) -> Column | None:
    """Prefer a device's own time to the phone's, and any time to a counter."""

    def unsteadiness(column: Column) -> tuple[bool, float]:
        steps = np.diff(column.known)
        low, high = np.percentile(np.abs(steps), [5, 95])
        return is_counter(column), round(float((high - low) / (high or np.abs(steps).max())), 2) + (not high)

    return min((column for column in clocks if column.varies), key=unsteadiness, default=None)


def in_seconds(column: Column) -> Column:
    """Convert a clock of serial days, as MATLAB and Excel keep time. As seconds, its steps would be too short."""
    known = column.known
    if tick_s(column) or len(known) < 2 or not (began := dates.from_serial_day(known[0])):
        return column
    if not 0 < np.ptp(known) / len(known) < _MAX_STEP_DAYS:
        return column
    elapsed_s = (column.numbers - known[0]) * dates.DAY_S
    return replace(column, numbers=elapsed_s, is_clock_text=True, start=str(began))


def start(column: Column) -> str:
    """Return the time of the first row, where a clock has a date or counts from 1970."""
    # A sensor counts from a day of its own.
    if column.is_clock_text or is_counter(column) or "sensor" in column.heading.lower():
        return column.start
    return str(dates.from_unix_time(column.known[0]) or "")


def unwrapped(counter: Column) -> Column | None:
    """Let a counter of so many bits run on where it starts again. None if it starts again anywhere else."""
    numbers = counter.numbers
    steps, modulus = np.diff(numbers), float(numbers.max() - numbers.min() + 1)
    if not (np.log2(modulus) % 1 == 0 and np.mean(steps[steps < 0] == 1 - modulus) > 0.5):
        return None
    return replace(counter, numbers=np.append(0, np.cumsum(steps % modulus)))


def not_rising(column: Column) -> InputError:
    detail = (
        f"The time in column {column.position} goes backwards. "
        "Sort the rows from first to last, and send one recording at a time."
    )
    return InputError("time_not_rising", detail, "files")


def ticks_of(column: Column) -> Ticks:
    """Stamps may be rounded, or come in bursts, so the period is the span over the rows, less any jumps."""
    times = column.values
    if (known := np.flatnonzero(np.isfinite(times))).size < len(times):  # some stamp only each packet
        inner = np.interp(np.arange(known[0], known[-1] + 1), known, times[known])
        pace = (times[known[-1]] - times[known[0]]) / (known[-1] - known[0])
        before, after = np.arange(-known[0], 0) * pace, np.arange(1, len(times) - known[-1]) * pace
        times = np.concatenate([inner[0] + before, inner, inner[-1] + after])
    steps, span = np.diff(times), times[-1] - times[0]
    if not 0 < span < np.inf:
        raise not_rising(column)
    jumps = _jumps(times, steps, is_counter(column))
    period = _mean_step(steps - jumps)
    if not period > 0 or span / period > 2**50:
        raise not_rising(column)
    low, high = np.percentile(steps, [1, 90])
    lost = np.concatenate([[0], np.round(jumps / period)]).astype(np.int64)
    return Ticks(period, float((high - low) / span), lost, float(-steps.min()))


def _mean_step(steps: Floats) -> float:
    """Where rows come in bursts, count whole bursts only: the first and last may be cut short."""
    waits = np.flatnonzero(steps > 1.5 * steps.mean())
    if len(waits) > 2 and steps[waits].sum() > steps.sum() / 2:
        steps = steps[waits[0] + 1 : waits[-1] + 1]
    return float(steps.mean())


def _jumps(times: Floats, steps: Floats, counts_rows: bool) -> Floats:
    """Return the time lost at each step."""
    packets = _steady_packets(steps, counts_rows)
    long = steps > packets.wait + 0.6 * packets.pace if packets else _long_steps(times, steps)
    if not long.any():
        return np.zeros(len(steps))
    period = packets.pace / packets.rows if packets else steps[~long].mean()
    # Stamps are only ever late, so a true jump lifts the least lateness for good.
    lift = lasting_rise(times - times[0] - np.arange(len(times)) * period, _CATCH_UP_ROWS)
    excess = steps - (packets.wait if packets else period)
    jumps: Floats = np.where(long & (lift > excess / 2), np.minimum(lift, excess), 0.0)
    if packets:  # only whole ones are lost
        whole = np.where(lift > excess - packets.pace / 2, excess, jumps) / packets.pace
        jumps = np.where(jumps > 0, whole.round() * packets.pace, 0.0)
    return jumps


def lasting_rise(lateness: Floats, rows: int) -> Floats:
    """Return how far the least lateness of the rows after each step lies above that of the rows before."""
    from scipy.ndimage import minimum_filter1d

    reach = rows // 2
    behind = minimum_filter1d(lateness, 2 * reach + 1, origin=reach, mode="nearest")
    rise: Floats = minimum_filter1d(lateness, 2 * reach + 1, origin=-reach, mode="nearest")[1:]
    rise -= behind[:-1]
    return rise


def _long_steps(times: Floats, steps: Floats) -> Mask:
    """Return the steps of an uneven clock that stand out even from its unevenness."""
    usual = np.percentile(steps[steps > 0], 90, method="lower")
    long: Mask = steps > 1.6 * usual
    if long.sum() >= _MIN_PACKETS and np.median(steps[long]) * long.sum() > 0.3 * (times[-1] - times[0]):
        # The waits between packets hold much of the time, and lose nothing.
        long = steps > 1.6 * np.percentile(steps[long], 90, method="lower")
    doubled = long & (steps < 2.4 * usual)
    if doubled.sum() > max(_MIN_PACKETS, len(steps) / 1000):
        long &= ~doubled  # so many are rounding: at 977 Hz, whole milliseconds step by 1 or 2
    return long


def _steady_packets(steps: Floats, counts_rows: bool) -> _Packets | None:
    """Describe a clock on which rows come in packets of one size, perhaps of one row, at a steady pace.

    On such a clock a double wait is a lost packet, however often it comes.
    """
    steps = steps[:_PROBED_STEPS]
    ordered = np.sort(steps[steps > 0])
    if len(ordered) < 4 * _MIN_PACKETS:
        return None
    spent = np.cumsum(np.minimum(ordered, ordered[-_MIN_PACKETS]))
    wait = ordered[np.searchsorted(spent, spent[-1] / 2)]  # half the time is spent in steps this long
    ends = np.flatnonzero(steps > 0.4 * wait)
    if len(ends) < 4 * _MIN_PACKETS:
        return None
    sizes, paces = np.diff(ends), np.diff(np.cumsum(steps)[ends])
    rows, usual = int(np.median(sizes)), np.percentile(paces, 50, method="lower")
    single = (sizes == rows) & (paces < 1.6 * usual)
    if np.mean(sizes == rows) < 0.98 or single.mean() < 0.7 or not usual > 0:
        return None
    pace = float(paces[single].mean())
    multiples = paces / pace
    is_steady = np.mean((np.abs(multiples - multiples.round()) < 0.3) & (multiples > 0.5)) > 0.97
    # Where a wait is one tick of the clock, rounding doubles it too, but at even spacings, unlike losses.
    digits = float(usual / 10 ** np.floor(np.log10(usual) + 0.01))
    is_one_tick = abs(digits - 1) < 0.01 or abs(pace / usual * digits - _WINDOWS_TICK) < 0.01
    spacings = np.diff(np.flatnonzero(multiples.round() == 2))
    is_rounding = is_one_tick and len(spacings) > _MIN_PACKETS and spacings.std() < 0.5 * spacings.mean()
    if not is_steady or (is_rounding and not counts_rows):
        return None
    return _Packets(rows, pace, float(steps[ends[1:]][single].mean()))
