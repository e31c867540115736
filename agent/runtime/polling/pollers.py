"""All of the bus workers: exactly one for each bus, through any number of reloads."""

import threading
from collections.abc import Iterable, Mapping

from agent.runtime.clock import Clock
from agent.runtime.feed import SHORTEST_GAP_S
from agent.runtime.polling.bus_status import BusStatus
from agent.runtime.polling.bus_worker import BusWorker
from agent.runtime.polling.input import AnyPlan, Deliver, Input
from agent.runtime.polling.input_worker import load_input
from drivers.plan import BusPlan

MOST_HURRY = 4  # times the planned rate, so that a dying machine cannot crowd its neighbours off the line
_LONGEST_STOP_S = 5.0


class Pollers:
    """For any thread."""

    def __init__(self, clock: Clock, deliver: Deliver, deliver_with_next: Deliver | None = None) -> None:
        self._clock, self._deliver, self._deliver_with_next = clock, deliver, deliver_with_next
        self._lock = threading.Lock()
        self._workers: dict[str, Input] = {}  # by bus
        self._devices: dict[str, tuple[Input, float]] = {}  # with its planned period
        self._hurried: dict[str, dict[str, float]] = {}  # device -> asset -> the longest period that it will accept

    def retire(self, plans: Mapping[str, AnyPlan]) -> None:
        """Stop each worker whose plan is not among these. One that will not stop keeps its bus, and shows as stuck."""
        with self._lock:
            leaving = {name: worker for name, worker in self._workers.items() if plans.get(name) != worker.plan}
            self._workers = {name: worker for name, worker in self._workers.items() if name not in leaving}
        for worker in leaving.values():
            worker.request_stop()
        for worker in leaving.values():
            worker.stop(_LONGEST_STOP_S)
        with self._lock:
            self._workers |= {name: worker for name, worker in leaving.items() if worker.status().alive}

    def start(self, plans: Mapping[str, AnyPlan]) -> None:
        """Start a worker for each bus that has none."""
        with self._lock:
            workers = dict(self._workers)
            started = [self._open(plan) for name, plan in plans.items() if name not in workers]
            for worker in started:
                worker.start()
                workers[worker.plan.name] = worker
            self._workers = workers
            self._devices = {
                device.name: (worker, device.every_s) for worker in workers.values() for device in worker.plan.devices
            }
            for worker in started:
                for device in worker.plan.devices:
                    if self._hurried.get(device.name):
                        self._set_period(device.name)

    def poll_now(self, devices: Iterable[str]) -> None:
        with self._lock:
            for device in self._devices.keys() & devices:
                self._devices[device][0].poll_now(device)

    def hurry(self, asset: str, devices: Iterable[str], longest_period_s: float | None) -> bool:
        """Poll this asset's devices at least so often, and no others on its account. None withdraws the wish.

        Returns False if a device cannot be hurried that much.
        """
        with self._lock:
            changed = {device for device, wishes in self._hurried.items() if wishes.pop(asset, None) is not None}
            if longest_period_s is not None:
                for device in devices:
                    self._hurried.setdefault(device, {})[asset] = longest_period_s
                    changed.add(device)
            periods_s = [self._set_period(device) for device in changed & self._devices.keys()]
        return longest_period_s is None or max(periods_s, default=0.0) <= longest_period_s

    def statuses(self) -> list[BusStatus]:
        return [worker.status() for worker in list(self._workers.values())]

    @property
    def threads_on_clock(self) -> int:
        """Those that wait for a message do so in real time."""
        return sum(bool(worker.plan.devices) and not worker.is_pushed for worker in list(self._workers.values()))

    def _open(self, plan: AnyPlan) -> Input:
        if isinstance(plan, BusPlan):
            return BusWorker(plan, self._clock, self._deliver, self._deliver_with_next)
        return load_input(plan, self._clock, self._deliver)

    def _set_period(self, device: str) -> float:
        worker, planned_s = self._devices[device]
        if worker.is_pushed:
            return planned_s
        wanted_s = min(self._hurried[device].values(), default=planned_s)
        period_s = min(planned_s, max(wanted_s, planned_s / MOST_HURRY, SHORTEST_GAP_S))
        worker.set_period(device, period_s)
        return period_s
