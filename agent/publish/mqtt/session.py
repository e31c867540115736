"""A thread that keeps some broker connected, for years, and holds one conversation over each connection."""

import logging
import math
import random
import socket
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Protocol

from agent.publish.mqtt import failures
from agent.publish.mqtt.failures import Failure, LinkError
from agent.publish.mqtt.link import Access, Link, Packet

log = logging.getLogger("rotorwatch.mqtt")

FIRST_RETRY_S = 0.25
LONGEST_RETRY_S = 10.0
# Twins throw each other off at every retry, so they wait longer, and only a link that outlasts that wait is sound.
LONGEST_TWIN_RETRY_S = 60.0
SOUND_LINK_S = 150.0
_DROPS_THAT_SUGGEST_A_TWIN = 3
_REPEAT_LOG_S = 3600.0
_LONGEST_WAIT_S = 5.0
_FAREWELL_S = 3.0


class Conversation(Protocol):
    """What is said over a link. Every method is called on the session's thread."""

    def will(self) -> Packet | None: ...

    def begin(self, link: Link) -> None:
        """The broker has accepted a new connection. Assume that it remembers nothing."""

    def receive(self, packet: Packet) -> None: ...

    def send(self, link: Link) -> float | None:
        """Send what may be sent. Returns the seconds until more will be due, or None to leave for another broker."""

    def farewell(self) -> Packet | None:
        """Sent in place of the will when we leave on purpose."""

    def end(self, link: Link) -> None:
        """The attempt is over, however far it got."""


@dataclass(frozen=True, slots=True)
class SessionStatus:
    url: str
    connected: bool
    connections: int
    failures: int
    failure: Failure | None  # why it is not connected, or why it is not expected to stay so
    stuck_s: float  # since its thread last came round; infinite if the thread has ended

    def entry(self) -> dict[str, object]:
        """As the status message gives it."""
        return {"url": self.url, "connected": self.connected, "connections": self.connections}


class Session:
    def __init__(self, access: Access, conversation: Conversation, name: str = "broker") -> None:
        self.access = access
        self._conversation, self._name = conversation, name
        self._url = access.urls[0]
        self.is_connected = False
        self._connections = self._failures = 0
        self._failure: Failure | None = None
        self._unexplained_drops = 0
        self._open_without_retain: set[str] = set()  # URLs, as last tried
        self._logged_s: dict[tuple[str, Failure], float] = {}
        self._log_next_success = True
        self._beat_s = time.monotonic()
        self._stopping = threading.Event()
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._wake_writer.setblocking(False)
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        """There is something new to send. For any thread."""
        with suppress(OSError):  # a full pipe will wake it just as well
            self._wake_writer.send(b".")

    def request_stop(self) -> None:
        self._stopping.set()
        self.wake()

    def stop(self) -> None:
        """Send what is ready, say farewell and disconnect. A dead network delays this by a few seconds at most."""
        self.request_stop()
        if self._thread.is_alive():
            self._thread.join(2 * _FAREWELL_S if self.is_connected else 1.0)

    def status(self) -> SessionStatus:
        has_ended = self._thread.ident is not None and not self._thread.is_alive()
        stuck_s = math.inf if has_ended else time.monotonic() - self._beat_s
        return SessionStatus(self._url, self.is_connected, self._connections, self._failures, self._failure, stuck_s)

    @property
    def _suspects_twin(self) -> bool:
        return self._unexplained_drops >= _DROPS_THAT_SUGGEST_A_TWIN

    def _run(self) -> None:
        urls, turn, retry_s = self.access.urls, 0, FIRST_RETRY_S
        with self._wake_reader, self._wake_writer:
            while not self._stopping.is_set():
                self._url = urls[turn]
                began_s = self._beat_s = time.monotonic()
                failure = self._attempt()
                if failure is not None:
                    self._note_failure(failure)
                turn = (turn + 1) % len(urls)
                if time.monotonic() - began_s >= SOUND_LINK_S:
                    turn, retry_s = (turn if failure is None else 0), FIRST_RETRY_S
                elif failure == failures.CLOSED_ON_REFUSAL:  # each of these finds one more topic to leave alone
                    retry_s = FIRST_RETRY_S
                if turn == 0:
                    # The jitter keeps a fleet from returning to a restarted broker all at once.
                    self._stopping.wait(retry_s * random.uniform(0.75, 1.0))
                    retry_s = min(2 * retry_s, LONGEST_TWIN_RETRY_S if self._suspects_twin else LONGEST_RETRY_S)

    def _attempt(self) -> Failure | None:
        """One connection, from start to end. Returns why it failed, or None if we left it."""
        link = Link(self._url, self.access)
        try:
            try:
                link.open(self._conversation.will(), self._wake_reader, lambda: not self._stopping.is_set())
                if not self._stopping.is_set():
                    self._converse(link)
            finally:
                self.is_connected = False
                link.close(cancel_will=False)
                self._conversation.end(link)
        except LinkError as error:
            self._unexplained_drops = 0
            return failures.NO_RETAIN if self._is_retain_to_blame(error.failure) else error.failure
        except Exception as error:  # a fault of ours, or of paho's, costs one connection and never the thread
            failure = Failure(f"unexpected {type(error).__name__}", "Please report it, with the log.")
            if (self._url, failure) not in self._logged_s:
                log.exception("%s %s: the connection failed unexpectedly", self._name, self._url)
            return failure
        if link.failure == failures.CLOSED and not link.in_flight:
            self._unexplained_drops += 1
        elif link.failure == failures.twin(self.access.client_id):
            self._unexplained_drops = _DROPS_THAT_SUGGEST_A_TWIN
        return failures.twin(self.access.client_id) if link.failure and self._suspects_twin else link.failure

    def _is_retain_to_blame(self, failure: Failure) -> bool:
        """Under MQTT 3.1.1 a broker just hangs up on a retained will, so try one that is not retained.

        That must work twice, between failures: once may be a broker that was starting.
        """
        had_opened, will = self._url in self._open_without_retain, self._conversation.will()
        self._open_without_retain.discard(self._url)
        if failure != failures.CLOSED_AT_ONCE or will is None or not (will.retain and self.access.retain):
            return False
        trial = Link(self._url, replace(self.access, retain=False))
        try:
            trial.open(will, self._wake_reader, lambda: not self._stopping.is_set())
        except Exception:  # for whatever reason, it proves nothing
            return False
        finally:
            trial.close(cancel_will=True)
        self._open_without_retain.add(self._url)
        return had_opened

    def _hear(self, link: Link) -> None:
        received, link.received = link.received, []
        for packet in received:
            self._conversation.receive(packet)

    def _converse(self, link: Link) -> None:
        self._note_success()
        self._open_without_retain.clear()
        opened_s = time.monotonic()
        self._conversation.begin(link)
        while link.is_open and not self._stopping.is_set():
            self._beat_s = time.monotonic()
            if self._beat_s - opened_s >= SOUND_LINK_S:
                self._failure, self._unexplained_drops = None, 0
            self._hear(link)
            with link.bundled():
                wait_s = self._conversation.send(link)
            if wait_s is None:
                break
            link.exchange(self._wake_reader, min(wait_s, _LONGEST_WAIT_S))
        if link.is_open:
            self._leave(link)
        else:
            self._hear(link)

    def _leave(self, link: Link) -> None:
        deadline_s = time.monotonic() + _FAREWELL_S
        while link.is_open and time.monotonic() < deadline_s - 1:
            self._hear(link)
            self._conversation.send(link)
            if link.room and not link.in_flight:
                break
            link.exchange(self._wake_reader, 0.1)
        if (farewell := self._conversation.farewell()) is not None:
            link.publish(farewell)
        while link.is_open and link.in_flight and time.monotonic() < deadline_s:
            link.exchange(self._wake_reader, 0.1)
        # If the farewell may not have arrived, the will must say it.
        link.close(cancel_will=not link.in_flight)

    def _note_success(self) -> None:
        self.is_connected = True
        self._connections += 1
        if not self._suspects_twin:
            self._failure = None
            if self._log_next_success:
                log.info("%s %s: connected", self._name, self._url)
                self._log_next_success = False

    def _note_failure(self, failure: Failure) -> None:
        self._failure = failure
        self._failures += 1
        key, now_s = (self._url, failure), time.monotonic()
        if now_s - self._logged_s.get(key, -math.inf) >= _REPEAT_LOG_S:
            log.warning("%s %s: %s", self._name, self._url, failure)
            self._logged_s[key] = now_s
            self._log_next_success = True
