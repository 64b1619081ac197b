import numpy as np

from beatwise import Stream


def play(signal, fs, pieces_s=(1.0,), **options):
    """Feed a signal in pieces of these lengths, over and over, and return the updates."""
    live, updates, first = Stream(fs, **options), [], 0
    while first < signal.shape[-1]:
        end = first + round(pieces_s[len(updates) % len(pieces_s)] * fs)
        updates.append(live.feed(signal[..., first:end], final=end >= signal.shape[-1]))
        first = end
    return updates


def beat_column(updates, name):
    return np.concatenate([getattr(update.beats, name) for update in updates])


def ended(updates):
    """The episodes and unreadable stretches as they were emitted for the last time, in time order."""
    last = [one for each in updates for one in (*each.rhythms, *each.unreadable) if not each.is_open(one)]
    return sorted(last, key=lambda one: one.start_s)


def kind(stretch):
    return getattr(stretch, "label", None) or stretch.reason


def alerted_s(updates, code):
    return [update.duration_s for update in updates if code in [alert.code for alert in update.alerts]]
