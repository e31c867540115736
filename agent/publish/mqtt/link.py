"""One connection to one broker, driven from its owner's thread. The only module that holds a paho client.

Each connection gets a new client and a clean session. Paho's own queue and resending are never used: the outbox
decides what is sent again, and in which order.
"""

import logging
import math
import select
import socket
import ssl
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from agent.publish.mqtt import failures
from agent.publish.mqtt.failures import Failure, LinkError
from agent.publish.mqtt.pace import Pace

MOST_IN_FLIGHT = 32
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_LONGEST_CONNECT_S = 10.0
_PACKET_OVERHEAD_BYTES = 10
_LONGEST_TOPIC_BYTES = 1 << 16
_READS_PER_EXCHANGE = 500
_READ_AHEAD_BYTES = 512  # a window's acknowledgements
_TCP_CORK = getattr(socket, "TCP_CORK", None)  # only Linux has it
_WITH_WILL, _SESSION_TAKEN_OVER, _RETAIN_NOT_SUPPORTED = 0x04, 0x8E, 0x9A  # reasons for a DISCONNECT
_BUSY_REASONS = (0x91, 0x97)  # packet identifier in use, quota exceeded: the message itself is not at fault

Done = Callable[[str | None], None]
"""Told the broker's verdict: None if it accepted, and otherwise its reason."""


@dataclass(frozen=True, slots=True)
class Access:
    """How to reach the brokers. Files are read at each connection, so a renewed secret needs no restart."""

    urls: tuple[str, ...]
    client_id: str
    version: str = "3.1.1"
    keepalive_s: float = 30.0
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    verify: bool = True
    retain: bool = True
    messages_per_second: float = math.inf
    leaves_with_will: bool = False  # under MQTT 5, have the will sent even when we leave on purpose


@dataclass(frozen=True, slots=True)
class Packet:
    topic: str
    payload: bytes
    retain: bool = False
    qos: int = 1

    @property
    def size_bytes(self) -> int:
        return len(self.topic.encode()) + len(self.payload) + _PACKET_OVERHEAD_BYTES


@dataclass(frozen=True, slots=True)
class Receiver:
    """Takes each message as it is read. One is `retain` only if the broker had kept it from before we subscribed."""

    hear: Callable[[Packet], None]
    largest_bytes: int  # of a longer payload, only enough is kept to show that it is longer


class _SparingClient(paho.Client):
    """Paho would hold all of a packet, which may be 256 MB, and make three system calls for the shortest."""

    most_bytes: int | None = None
    read_ahead = b""

    def _sock_recv(self, bufsize: int) -> bytes:
        if self.most_bytes is not None:
            del self._in_packet["packet"][self.most_bytes :]
        data = self.read_ahead or super()._sock_recv(min(max(bufsize, _READ_AHEAD_BYTES), _LONGEST_TOPIC_BYTES))
        self.read_ahead = data[bufsize:]
        return data[:bufsize]


class Link:
    def __init__(self, url: str, access: Access, receiver: Receiver | None = None) -> None:
        self.url = url
        self.failure: Failure | None = None  # set once the connection has ended by no wish of ours
        self.reached_broker = False  # CONNECT was sent
        self.largest_packet_bytes = math.inf  # as an MQTT 5 broker states it
        self.received: list[Packet] = []
        self._access, self._receiver = access, receiver
        self._is_accepted = self._was_last_refused = False
        self._window = MOST_IN_FLIGHT
        self._awaited: dict[int, Done] = {}  # by packet id
        self._pace = Pace(access.messages_per_second)
        self._held_back: deque[tuple[Packet | str, Done | None]] = deque()  # by the pace. A text is to unsubscribe
        self._needs_retain = False
        self._progress_s = 0.0
        self._socket_error: BaseException | None = None
        self._client = self._new_client()

    @property
    def is_open(self) -> bool:
        return self.failure is None and self._client.socket() is not None

    @property
    def in_flight(self) -> int:
        return len(self._awaited) + len(self._held_back)

    @property
    def room(self) -> int:
        return max(0, int(min(self._window - self.in_flight, self._pace.allowance))) if self.is_open else 0

    def open(self, will: Packet | None, wake: socket.socket, is_wanted: Callable[[], bool]) -> None:
        """Return once the broker has accepted us, or `is_wanted` says no. Raises LinkError."""
        parts, access, client = urlsplit(self.url), self._access, self._client
        if will is not None:
            self._needs_retain = will.retain and access.retain
            client.will_set(will.topic, will.payload, will.qos, self._needs_retain)
        if access.username is not None:
            client.username_pw_set(access.username, _password(access))
        if parts.scheme in ("mqtts", "wss"):
            client.tls_set_context(_tls_context(access))
        if parts.scheme in ("ws", "wss"):
            client.ws_set_options(parts.path or "/mqtt")
        clean: dict[str, Any] = {"clean_start": True} if access.version == "5" else {}
        try:
            port = parts.port or _DEFAULT_PORTS[parts.scheme]
            client.connect(parts.hostname or "", port, math.ceil(access.keepalive_s), **clean)
        except (OSError, ValueError) as error:
            raise LinkError(failures.explain_error(error)) from None
        self.reached_broker = True
        self._set_tcp_option(socket.TCP_NODELAY, 1)
        deadline_s = time.monotonic() + client.connect_timeout
        while not self._is_accepted and is_wanted():
            if self.failure is not None or time.monotonic() > deadline_s:
                raise LinkError(self.failure or failures.NO_GREETING)
            self.exchange(wake, 0.25)

    def publish(self, packet: Packet, done: Done | None = None) -> None:
        """At QoS 0 the broker gives no verdict, so `done` is never told."""
        self._held_back.append((packet, done))
        self._release()

    @contextmanager
    def bundled(self) -> Iterator[None]:
        """What is published meanwhile shares TCP segments, which spares both ends and the link."""
        self._set_tcp_option(_TCP_CORK, 1)
        try:
            yield
        finally:
            self._set_tcp_option(_TCP_CORK, 0)

    def subscribe(self, topic: str, done: Done | None = None, qos: int = 1) -> None:
        if self._access.version == "5" and self._receiver is None:
            # Only MQTT 5 can tell us that a message which arrives live was published to be retained.
            _, number = self._client.subscribe(topic, options=SubscribeOptions(qos, retainAsPublished=True))
        else:
            _, number = self._client.subscribe(topic, qos)
        self._await(number, done)

    def unsubscribe(self, topic: str, done: Done | None = None) -> None:
        """Brokers answer in order, so for an unused topic this shows, harmlessly, that all before it was read."""
        self._held_back.append((topic, done))
        self._release()

    def exchange(self, wake: socket.socket, timeout_s: float) -> None:
        """Wait for the broker, `wake` or the timeout; then read, write and keep the connection alive."""
        if self._wait(wake, min(timeout_s, self._access.keepalive_s / 4, self._pace.wait_s)):
            for _ in range(_READS_PER_EXCHANGE):
                self._client.loop_read()
                if not self._wait(None, 0.0):
                    break
        self._pace.refill(time.monotonic())
        self._release()
        if self._client.want_write():
            self._client.loop_write()
        self._client.loop_misc()
        # A broker may answer pings and yet acknowledge nothing.
        if self._awaited and time.monotonic() - self._progress_s > 4 * self._access.keepalive_s:
            self.failure = self.failure or failures.SILENT

    def close(self, *, cancel_will: bool) -> None:
        failure = self.failure
        if cancel_will and self.is_open:
            with_will = self._access.leaves_with_will and self._access.version == "5"
            self._client.disconnect(ReasonCode(PacketTypes.DISCONNECT, identifier=_WITH_WILL) if with_will else None)
        if (connection := self._client.socket()) is not None:
            connection.close()
        self.failure = failure
        # The client and this object refer to each other. Do not leave a TLS context to the garbage collector.
        client = self._client
        client.on_connect = client.on_disconnect = client.on_publish = client.on_message = None
        client.on_subscribe = client.on_unsubscribe = None
        client.disable_logger()

    def _release(self) -> None:
        """Send, in order, as much as the pace allows."""
        while self._held_back and self._pace.allowance >= 1:
            request, done = self._held_back.popleft()
            if isinstance(request, str):
                self._await(self._client.unsubscribe(request)[1], done)
                continue
            self._pace.spend()
            is_retained = request.retain and self._access.retain
            sent = self._client.publish(request.topic, request.payload, request.qos, is_retained)
            if request.qos:
                self._await(sent.mid, done)

    def _wait(self, wake: socket.socket | None, timeout_s: float) -> bool:
        """Whether there is something to read from the broker."""
        connection: Any = self._client.socket()
        if connection is None:
            return False
        # Poll cannot see what has been read ahead, or decrypted already.
        if self._client.read_ahead or (hasattr(connection, "pending") and connection.pending()):
            return True
        poller = select.poll()
        poller.register(connection, select.POLLIN | (select.POLLOUT if self._client.want_write() else 0))
        if wake is not None:
            poller.register(wake, select.POLLIN)
        ready = dict(poller.poll(max(0.0, timeout_s) * 1000))
        if wake is not None and wake.fileno() in ready:
            wake.recv(4096)
        return bool(ready.get(connection.fileno(), 0) & ~select.POLLOUT)

    def _await(self, number: int | None, done: Done | None) -> None:
        if not self._awaited:
            self._progress_s = time.monotonic()
        if number is not None:
            self._awaited[number] = done or (lambda refusal: None)

    def _settle(self, number: int, reason: ReasonCode | None) -> None:
        if (done := self._awaited.pop(number, None)) is None:
            return
        self._progress_s = time.monotonic()
        if reason is not None and reason.value in _BUSY_REASONS:
            self.failure = Failure(f"the broker is overloaded: {str(reason).lower()}", "Lower mqtt.max_per_second.")
        else:
            self._was_last_refused = reason is not None and reason.is_failure
            done(str(reason).lower() if self._was_last_refused else None)

    def _new_client(self) -> _SparingClient:
        access = self._access
        client = _SparingClient(
            CallbackAPIVersion.VERSION2,
            access.client_id,
            protocol=paho.MQTTv5 if access.version == "5" else paho.MQTTv311,
            transport="websockets" if self.url.lower().startswith("ws") else "tcp",
            reconnect_on_failure=False,
        )
        client.most_bytes = None if self._receiver is None else self._receiver.largest_bytes + 2 * _LONGEST_TOPIC_BYTES
        client.max_inflight_messages = 0  # `room` does the limiting
        client.connect_timeout = min(_LONGEST_CONNECT_S, 2 * access.keepalive_s)
        client.on_connect = lambda _client, _data, _flags, reason, properties: self._on_connect(reason, properties)
        client.on_disconnect = lambda _client, _data, _flags, reason, _properties: self._on_disconnect(reason)
        client.on_publish = lambda _client, _data, number, reason, _properties: self._settle(number, reason)
        client.on_subscribe = lambda _client, _data, number, reasons, _properties: self._settle(number, reasons[0])
        client.on_unsubscribe = lambda _client, _data, number, _reasons, _properties: self._settle(number, None)
        client.on_message = lambda _client, _data, message: self._on_message(message)
        # Paho only logs a socket's error, yet under TLS 1.3 that is where a refused client certificate shows.
        errors = logging.Logger("paho", logging.ERROR)
        errors.addFilter(self._keep_socket_error)
        client.enable_logger(errors)
        return client

    def _keep_socket_error(self, record: logging.LogRecord) -> bool:
        self._socket_error = next((each for each in record.args or () if isinstance(each, OSError)), None)
        return False

    def _on_connect(self, reason: ReasonCode, properties: Properties | None) -> None:
        if reason.is_failure:
            self.failure = failures.explain_refusal(reason)
            return
        if self._needs_retain and not getattr(properties, "RetainAvailable", True):
            self.failure = failures.NO_RETAIN
            return
        self._is_accepted = True
        self._window = min(self._window, getattr(properties, "ReceiveMaximum", self._window))
        self.largest_packet_bytes = getattr(properties, "MaximumPacketSize", math.inf)

    def _on_disconnect(self, reason: ReasonCode) -> None:
        if self.failure is not None:
            return
        if str(reason) == "Keep alive timeout":
            self.failure = failures.SILENT if self._is_accepted else failures.NO_GREETING
        elif reason.value == _SESSION_TAKEN_OVER:
            self.failure = failures.twin(self._access.client_id)
        elif reason.value == _RETAIN_NOT_SUPPORTED:
            self.failure = failures.NO_RETAIN
        elif self._is_accepted:
            self.failure = failures.CLOSED_ON_REFUSAL if self._was_last_refused else failures.CLOSED
        else:
            self.failure = failures.explain_error(self._socket_error or ConnectionResetError())

    def _on_message(self, message: paho.MQTTMessage) -> None:
        try:
            packet = Packet(message.topic, bytes(message.payload), bool(message.retain), message.qos)
        except UnicodeDecodeError:
            return
        (self.received.append if self._receiver is None else self._receiver.hear)(packet)

    def _set_tcp_option(self, option: int | None, value: int) -> None:
        if option is not None and isinstance(connection := self._client.socket(), socket.socket):
            with suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, option, value)


def _password(access: Access) -> str | None:
    if access.password_file is None:
        return access.password
    try:
        return next(iter(access.password_file.read_text("utf-8-sig").splitlines()), "")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
        raise LinkError(Failure(f"cannot read {access.password_file}: {cause}", "Check mqtt.password_file.")) from None


def _tls_context(access: Access) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=access.ca_file)
        if access.cert_file is not None:
            # Without a password OpenSSL would ask at the terminal for an encrypted key's, and wait for ever.
            context.load_cert_chain(access.cert_file, access.key_file, password="")
    except OSError as error:
        advice = "Check that mqtt.ca_file, cert_file and key_file are PEM, and that the key is unencrypted and matches."
        cause = getattr(error, "reason", None) or error.strerror
        raise LinkError(Failure(f"our own certificate files cannot be used: {cause}", advice)) from None
    if not access.verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context
