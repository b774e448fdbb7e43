"""A count of the data's entries that this thread's calls have read, for the trace's `passes`."""

import threading


class _Tally(threading.local):
    entries = 0.0


tally = _Tally()
