"""The Analyse page's tools. Each has a command's own inputs and code, so the page and the command cannot disagree."""

from collections.abc import Mapping, Sequence
from contextlib import chdir
from http import HTTPStatus
from pathlib import Path
from typing import Any

from agent.analyses import waveform
from agent.analyses.analysis import Analysis
from agent.analyses.inputs import stated
from agent.errors import BadInputError, WorkFailedError
from agent.files.wording import printable
from agent.lean import what_to_add
from agent.publish.payloads import Json
from agent.reports.result import result_of
from agent.runtime.waveforms import Taken
from agent.web.forms import as_typed, filled_in, form_of, in_form_words, refuse_as_advised
from agent.web.source import ApiError
from agent.web.waveform_view import analysed_view

WAVEFORM = "waveform"
# Those that read or change the gateway's store are left to the command line.
TOOLS = {
    WAVEFORM: ("Vibration", "Diagnose a waveform"),
    "fit": ("Life data", "Fit a life distribution"),
    "rank": ("Life data", "Rank distributions"),
    "survival": ("Life data", "Survival curve"),
    "compare": ("Life data", "Compare fleets"),
    "growth": ("Repairable systems", "Reliability growth"),
    "mcf": ("Repairable systems", "Mean cumulative failures"),
    "repair": ("Repairable systems", "Repair times"),
    "system": ("Repairable systems", "Block diagram or fault tree"),
    "mtbf": ("Calculators", "MTBF"),
    "availability": ("Calculators", "Availability"),
    "spares": ("Calculators", "Spares"),
    "replace": ("Calculators", "Replacement age"),
    "inspect": ("Calculators", "Inspection interval"),
    "demonstrate": ("Tests", "Demonstration test"),
    "accelerated": ("Tests", "Accelerated test"),
}


def describe_all() -> Json:
    try:
        return {"analyses": [_describe(name) for name in TOOLS]}
    except ModuleNotFoundError as error:
        if (advice := what_to_add(error)) is None:
            raise
        return {"analyses": [_describe(WAVEFORM)], "left_out": advice}


def analyse(name: str, options: Mapping[str, Sequence[str]], upload: Path | None) -> Json:
    """Raises ApiError."""
    if name not in TOOLS:
        raise ApiError(HTTPStatus.NOT_FOUND, f"There is no analysis {name[:40]!r}. Choose from {', '.join(TOOLS)}.")
    form = waveform.Inputs if name == WAVEFORM else _life(name).inputs
    inputs = filled_in(form, options, upload and Path(upload.name))
    with chdir(upload.parent if upload else "."):  # so that messages name the file as its sender knows it
        try:
            result = _diagnosis(inputs) if name == WAVEFORM else _life(name).document(inputs)
        except (BadInputError, WorkFailedError) as error:
            refuse_as_advised(form, str(error))
    return result | {
        "inputs": result["inputs"] | as_typed(form, options),
        "notes": [in_form_words(note) for note in result["notes"]],
        "blocks": [{"text": in_form_words(each["text"])} if "text" in each else each for each in result["blocks"]],
    }


def _life(name: str) -> Analysis[Any]:
    from agent.analyses.catalogue import ANALYSES  # scipy takes seconds to load on a gateway

    return ANALYSES[name]


def _describe(name: str) -> Json:
    summary, form = (
        (waveform.SUMMARY, waveform.Inputs) if name == WAVEFORM else (_life(name).summary, _life(name).inputs)
    )
    group, title = TOOLS[name]
    return {"name": name, "group": group, "title": title, "summary": summary, **form_of(form)}


def _diagnosis(inputs: waveform.Inputs) -> Json:
    found = waveform.diagnose(inputs)
    view = analysed_view(found.asset, Taken(found.asset.locations[0], 0.0, found.capture, None), found.analysis)
    return result_of(f"Diagnosis of {printable(inputs.file.name)}", stated(inputs), found.notes, found.report, view)
