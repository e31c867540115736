"""The short-lived process that does one heavy job for the web server, in the folder that it is started in."""

import json
import os
import resource
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path

from agent.lean import what_to_add
from agent.web.jobs import ANSWER_NAME, REFUSAL_NAME, REQUEST_NAME
from agent.web.source import ApiError, Json

MOST_MEMORY_BYTES = 1 << 30
_NICENESS = 5  # behind the polls, but not starved on a box that has other work


def main() -> None:
    _give_way_to_the_service()
    try:
        try:
            Path(ANSWER_NAME).write_bytes(_answer(json.loads(Path(REQUEST_NAME).read_bytes())))
        except ModuleNotFoundError as error:
            if (advice := what_to_add(error)) is None:
                raise
            raise ApiError(HTTPStatus.UNPROCESSABLE_ENTITY, advice) from None
        except MemoryError:
            message = "This needs more memory than the gateway allows. Use the command line on a larger computer."
            raise ApiError(HTTPStatus.UNPROCESSABLE_ENTITY, message) from None
    except ApiError as error:
        Path(REFUSAL_NAME).write_text(
            json.dumps({"status": error.status, "message": str(error), "fields": error.fields})
        )


def _give_way_to_the_service() -> None:
    """A sandbox may refuse any of these."""
    with suppress(OSError):
        os.nice(_NICENESS)
    with suppress(OSError, ValueError):
        resource.setrlimit(resource.RLIMIT_DATA, (MOST_MEMORY_BYTES, MOST_MEMORY_BYTES))
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def _answer(request: Json) -> bytes:
    """Each kind of job loads only its own libraries."""
    if request["job"] == "report":
        from agent.reports.pages import dossier_report

        return dossier_report(request["dossier"], request["zone"]).encode(errors="replace")
    from agent.publish.payloads import encode
    from agent.web import analyses

    if request["job"] == "describe":
        return encode(analyses.describe_all())
    upload = request["file"] and Path(request["file"])
    result = analyses.analyse(request["analysis"], request["options"], upload)
    if request["as_report"]:
        from agent.reports.pages import analysis_report

        return analysis_report(result, request["zone"], request["channel"]).encode(errors="replace")
    return encode(result)


if __name__ == "__main__":
    main()
