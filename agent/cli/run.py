"""`rotorwatch run`: the service. SIGTERM and Ctrl-C stop it cleanly, and SIGHUP reloads the site file."""

import argparse
import logging
import signal
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue

from agent.errors import BadInputError, WorkFailedError

EXAMPLE = "rotorwatch run -c /etc/rotorwatch/site.toml"

log = logging.getLogger("rotorwatch")

_LOOK_FOR_SIGNALS_EVERY_S = 1.0

# A signal's number, or a reload that somebody waits for.
_Request = int | Future[str | None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-c", "--config", type=Path, required=True, metavar="SITE", help="the site file")


def run(arguments: argparse.Namespace) -> int:
    # A handler may interrupt any line of this thread, and SimpleQueue is the one queue that is safe to use then.
    # They are set first: loading takes seconds on a small box, and until then SIGHUP would end the process.
    requests: SimpleQueue[_Request] = SimpleQueue()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda number, frame: requests.put(number))

    def ask_for_reload() -> str | None:
        requests.put(outcome := Future[str | None]())
        return outcome.result()

    from agent.runtime.clock import SystemClock
    from agent.runtime.memory import exempt_loaded_code, share_one_heap
    from agent.runtime.service import Service
    from agent.runtime.systemd import Notifier, log_to_standard_error
    from agent.settings.site import load_site

    share_one_heap()
    exempt_loaded_code()
    log_to_standard_error()
    site, clock, notifier = load_site(arguments.config), SystemClock(), Notifier()
    service = Service(site, clock, lambda problems: notifier.report(len(service.site.assets), problems))
    service.ask_for_reload = ask_for_reload
    with service:
        log.info("started from %s, with assets: %d, buses: %d", site.path, len(site.assets), len(site.buses))
        for note in site.notes:
            log.warning("%s", note)
        notifier.ready()
        while not (asked := _next_requests(requests)) & {signal.SIGTERM, signal.SIGINT}:
            notifier.reloading()
            mistakes = None
            try:
                service.reload()
            except BadInputError as error:
                mistakes = str(error)
            except Exception as error:  # even the way back failed. What still runs is better than nothing
                log.exception("unexpected failure in a reload")
                mistakes = f"{site.path}: the reload failed with {type(error).__name__}. See `rotorwatch status`"
            notifier.ready()
            for outcome in _awaited(asked):
                outcome.set_result(mistakes)
        for outcome in _awaited(asked):
            outcome.set_exception(WorkFailedError("The service is stopping."))
        notifier.stopping()
    log.info("stopped")
    return 0


def _next_requests(requests: SimpleQueue[_Request]) -> set[_Request]:
    """All that have come, so that a stop does not wait behind a run of reloads."""
    asked: set[_Request] = set()
    while not asked:
        # The kernel may hand a signal to any thread, and its handler then runs only when this one next wakes.
        with suppress(Empty):
            asked.add(requests.get(timeout=_LOOK_FOR_SIGNALS_EVERY_S))
    while not requests.empty():
        asked.add(requests.get())
    return asked


def _awaited(asked: set[_Request]) -> list[Future[str | None]]:
    return [request for request in asked if isinstance(request, Future)]
