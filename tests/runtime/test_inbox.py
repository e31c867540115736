import numpy as np
import pytest

from agent.runtime.inbox import Inbox
from drivers.results import Poll, Waveform

POLL = Poll("meter", 0.0)


class SetClock:
    now_s = 0.0

    def monotonic_s(self):
        return self.now_s


@pytest.mark.parametrize("ending", ["last", "capture", "time", "number"])
def test_polls_gather_without_waking_the_assessor_but_not_for_long(ending):
    inbox = Inbox(clock := SetClock())
    for _ in range(20):
        inbox.deliver_with_next(POLL)
    assert not inbox.wake.is_set()
    if ending == "last":
        inbox.deliver(POLL)
    elif ending == "capture":
        inbox.deliver_with_next(Poll("sensor", 0.0, waveform=Waveform(np.zeros((1, 8), np.float32), 100.0)))
    else:
        clock.now_s = 0.3 * (ending == "time")
        for _ in range(1 if ending == "time" else 100):
            inbox.deliver_with_next(POLL)
    assert inbox.wake.is_set()
    assert inbox.waiting_polls > 20
