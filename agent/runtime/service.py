"""The whole agent: start its parts, watch them, reload them and stop them in the right order."""

import json
import logging
import math
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from importlib.metadata import version
from typing import Any, Self

from agent.errors import BadInputError, WorkFailedError
from agent.publish.payloads import encode
from agent.runtime.assessor import Assessor
from agent.runtime.clock import Clock
from agent.runtime.command_desk import CommandDesk
from agent.runtime.commands import LARGEST_COMMAND_BYTES, Source
from agent.runtime.control import ANSWER_WITHIN_S, ControlServer
from agent.runtime.inbox import BusyError, Inbox
from agent.runtime.output import Host
from agent.runtime.outputs import Lineup, Outputs
from agent.runtime.periods import next_status_s
from agent.runtime.polling.pollers import Pollers
from agent.runtime.problems import Problem
from agent.runtime.status import StatusSource
from agent.runtime.uplink import Uplink
from agent.settings.mqtt import COMMAND_NAMES
from agent.settings.site import Site, load_site
from agent.store.files import own_state_dir
from agent.store.store import Store

log = logging.getLogger("rotorwatch")

LOOK_EVERY_S = 1.0
_SHORTEST_METERED_STATUS_GAP_S = 60.0  # a device that comes and goes must not spend the data plan
_LONGEST_STOP_S = 20.0
_MOST_MISTAKES_LOGGED = 100


class Service:
    """A context manager: the agent runs inside the `with`. `reload` is for the thread that entered it."""

    def __init__(self, site: Site, clock: Clock, on_look: Callable[[list[Problem]], None] | None = None) -> None:
        """`on_look` is told the problems about once a second, by the thread that watches the others."""
        self.site = site
        self.ask_for_reload: Callable[[], str | None] | None = None  # waits for it, and gives the mistakes
        self.kept_at_reload: list[str] = []  # what the last one did to the assets that it changed
        self._clock, self._on_look = clock, on_look
        self._problems: dict[str, Problem] = {}
        self._status_sent: tuple[float, object, int] = (-math.inf, None, 0)  # when, its gist, its backlog
        self._stopping = threading.Event()

    def __enter__(self) -> Self:
        site, clock, release = self.site, self._clock, version("rotorwatch")
        with ExitStack() as parts:  # they stop in the reverse order
            parts.enter_context(own_state_dir(site.gateway.state_dir))
            self._store = store = Store(site.gateway.state_dir, round(site.store.outbox_mb * 1e6))
            self._inbox = Inbox(clock)
            self._pollers = Pollers(clock, self._inbox.deliver, self._inbox.deliver_with_next)
            self._uplink = Uplink(site, store, self._status_to_send, self._on_mqtt_command)
            host = Host(release, clock, store, self._uplink.retained, lambda: self.site, self.status, self.command)
            self._outputs = Outputs(host, self._uplink)
            self._assessor = Assessor(site, clock, self._inbox, store, self._pollers, self._outputs)
            self._desk = CommandDesk(self._assessor, store, self._pollers, clock)
            self._status = StatusSource(
                site.gateway,
                release,
                clock,
                store,
                self._pollers,
                self._assessor,
                self._outputs,
                clock.monotonic_s(),
                self._problems,
            )
            self._outputs.adopt(site, self._outputs.prepare(site))
            parts.callback(self._stop_the_work)
            self._assessor.start()
            self._pollers.start(site.buses)
            parts.callback(self._outputs.stop_serving)
            self._outputs.start(site)
            self._open_control_socket(parts)
            (supervisor := threading.Thread(target=self._supervise, name="supervisor", daemon=True)).start()
            parts.callback(supervisor.join, _LONGEST_STOP_S)
            parts.callback(self._stopping.set)
            self._parts = parts.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._parts.close()

    @property
    def threads_on_clock(self) -> int:
        """How many of its threads wait on the clock, for `SteppedClock.run_for`."""
        return 1 + self._pollers.threads_on_clock

    def status(self) -> dict[str, Any]:
        return self._status.payload() | {"next_s": next_status_s(self.site)}

    def command(self, asset: str, payload: bytes, source: Source = "local") -> dict[str, Any]:
        """Carry out any command, and return its reply. Raises WorkFailedError if its turn does not come."""
        future = self._inbox.submit(lambda: self._desk.handle(asset, payload, source, allowed=COMMAND_NAMES))
        try:
            return future.result(ANSWER_WITHIN_S)
        except (TimeoutError, BusyError):
            outcome = "It was not carried out" if future.cancel() or future.done() else "It may yet be carried out"
            raise WorkFailedError(
                f"The service is too busy for the command. {outcome}. See `rotorwatch status`."
            ) from None

    def reload(self) -> None:
        """Read the site file again. On any mistake or error the old plan runs on, and this raises BadInputError."""
        old = self.site
        try:
            site = load_site(old.path)
            if site.gateway != old.gateway:
                raise BadInputError(f"{site.path}: gateway: a change to this table needs a restart")
        except Exception as error:
            refusal = self._refusal(error)
            self._outputs.refresh(old)
            raise refusal from None
        try:
            self._problems.pop("reload", None)
            self._switch_to(site)
        except Exception as error:
            refusal = self._refusal(error)
            self._switch_to(old)
            raise refusal from None
        log.info("reloaded %s", site.path)

    def _refusal(self, error: Exception) -> BadInputError:
        if not isinstance(error, BadInputError):
            log.error("unexpected failure in a reload", exc_info=error)
            error = BadInputError(f"{self.site.path}: it could not be put in force: {error!r:.200}")
        lines = str(error).splitlines()
        log.error("not reloaded, so the old settings stay in force:\n%s", "\n".join(lines[:_MOST_MISTAKES_LOGGED]))
        advice = "Mend what `rotorwatch check` finds, and reload. The old settings are in force until a restart."
        self._problems["reload"] = Problem("settings", f"not reloaded: {lines[0]:.500}", advice)
        return error

    def _switch_to(self, site: Site) -> None:
        lineup = self._outputs.prepare(site)
        self._pollers.retire(site.buses)
        self._inbox.submit(lambda: self._adopt(site, lineup), is_vital=True).result()
        self._pollers.start(site.buses)
        self._outputs.start(site)

    def _adopt(self, site: Site, lineup: Lineup) -> None:
        self.kept_at_reload = self._assessor.adopt(site)
        self._outputs.adopt(site, lineup)
        self.site = site

    def _stop_the_work(self) -> None:
        self._pollers.retire({})
        has_stopped = self._assessor.stop(_LONGEST_STOP_S)
        self._outputs.stop_sending()
        if has_stopped:
            if self._store.has_changes:  # the last acknowledgements
                self._store.commit()
            self._store.close()

    def _supervise(self) -> None:
        while not self._stopping.wait(LOOK_EVERY_S):
            self._inbox.wake.set()  # for its chores, which run on real time
            problems = self._status.problems()
            if self._is_status_due(problems) and (sender := self._uplink.sender) is not None:
                sender.status_changed()
                self._uplink.wake()
            self._outputs.looked(problems)
            if self._on_look is not None:
                self._on_look(problems)

    def _is_status_due(self, problems: list[Problem]) -> bool:
        sent_s, sent_gist, sent_backlog = self._status_sent
        age_s, mqtt = time.monotonic() - sent_s, self.site.mqtt
        is_metered = mqtt.report == "exception"
        if age_s >= next_status_s(self.site):
            return True
        has_changed = self._status_gist(problems) != sent_gist or (sent_backlog and not self._store.outbox.waiting)
        return bool(has_changed) and (not is_metered or age_s >= _SHORTEST_METERED_STATUS_GAP_S)

    def _status_gist(self, problems: list[Problem]) -> object:
        """What is worth a status of its own when it changes. Counters, and the wording of a failure, are not."""
        devices = [
            (name, device.online, device.failure and device.failure.cause)
            for bus in self._pollers.statuses()
            for name, device in bus.devices.items()
        ]
        systems = {} if self.site.mqtt.report == "exception" else self._assessor.systems
        return [(problem.part, problem.advice) for problem in problems], devices, systems

    def _status_to_send(self, online: bool) -> bytes:
        if not online:
            return encode(self._status.identity(online=False))
        gist = self._status_gist(self._status.problems())  # first, so that a change in between is sent again
        payload = self.status()
        self._status_sent = (time.monotonic(), gist, payload["backlog"])
        return encode(payload)

    def _on_mqtt_command(self, asset: str, payload: bytes, retained: bool) -> None:
        if payload:  # an empty one is somebody clearing a retained command
            payload, allowed = payload[: LARGEST_COMMAND_BYTES + 1], self.site.mqtt.commands  # enough to refuse it
            self._inbox.submit(lambda: self._desk.handle(asset, payload, "mqtt", allowed=allowed, retained=retained))

    def _answer(self, request: dict[str, Any]) -> dict[str, Any]:
        if "command" in request:
            return self.command(request["asset"], json.dumps(request["command"], ensure_ascii=False).encode())
        if "checkpoint" in request:
            self._inbox.submit(lambda: self._assessor.commit(everything=True), is_vital=True).result(ANSWER_WITHIN_S)
            return {}
        if "reload" in request:
            if self.ask_for_reload is None:
                raise WorkFailedError("Only `rotorwatch run` can be reloaded.")
            mistakes = self.ask_for_reload()
            return {"mistakes": mistakes, "site_file": str(self.site.path), "kept": self.kept_at_reload}
        return self.status()

    def _open_control_socket(self, parts: ExitStack) -> None:
        try:
            parts.callback(ControlServer(self.site.gateway.state_dir, self._answer).stop)
        except OSError as error:
            if sys.platform == "linux":
                log.warning("`rotorwatch status`, `command` and `reload` cannot reach this service: %s", error)
