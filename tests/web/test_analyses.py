import json
import re

import pytest

from agent.analyses.catalogue import ANALYSES
from agent.cli.main import main
from agent.web import analyses as web_analyses
from agent.web.dossier import plant_dossier
from agent.web.source import ApiError
from agent.web.stored import StoredGateway
from tests.web.rig import MARKUP, Report


def test_every_analysis_that_leaves_the_store_alone_is_offered_and_no_option_names_a_path():
    tools = web_analyses.describe_all()["analyses"]
    assert {tool["name"] for tool in tools} == {"waveform", *ANALYSES} - {"import", "records", "plant"}
    assert not {option["name"] for tool in tools for option in tool["options"]} & {
        "plot",
        "config",
        "c",
        "export",
        "output",
    }


@pytest.mark.parametrize(
    ("name", "options", "named"),
    [
        ("mtbf", {"failures": ["4"]}, ["hours"]),
        ("mtbf", {"failures": ["4"], "hours": ["many"]}, ["hours"]),
        ("mtbf", {"failures": ["4"], "hours": ["9"], "failure-ended": ["yes"]}, ["failure-ended"]),
        ("replace", {"plot": ["x.png"]}, ["plot"]),
        ("system", {"config": ["site.toml"]}, ["config"]),
        ("fit", {}, ["file"]),
        ("system", {}, ["file"]),
        ("accelerated", {"relation": ["linear"], "use": ["1"]}, ["relation"]),
        ("demonstrate", {"reliability": ["0.9"], "mission-time": ["5"]}, ["units", "test-time"]),
        (
            "demonstrate",
            {"reliability": ["0.9"], "mission-time": ["5"], "units": ["3"], "test-time": ["9"]},
            ["units", "test-time"],
        ),
    ],
)
def test_a_bad_option_is_named(name, options, named):
    with pytest.raises(ApiError) as refusal:
        web_analyses.analyse(name, options, None)
    assert (refusal.value.status, [field["loc"][-1] for field in refusal.value.fields]) == (422, named)


def test_a_file_that_cannot_be_read_is_refused_by_its_own_name(demo):
    answer = demo.ask("POST", "analyses/waveform?filename=../../notes.csv", b"hello\n")
    assert answer.status == 422
    assert re.match(r"[._]*notes\.csv: ", answer.json["error"])


def test_a_form_gives_what_the_command_does(repository, capsys):
    file = repository / "config" / "reliability" / "bearings.csv"
    options = {"method": ["MRR"], "x-on-y": ["true"], "gaps": ["false"], "age": ["10", "3000"], "confidence": ["80%"]}
    flags = "--method mrr --x-on-y --age 10 --age 3000 --confidence 0.8 --json"
    assert main(["life", "fit", str(file), *flags.split()]) == 0
    assert web_analyses.analyse("fit", options, file)["facts"] == json.loads(capsys.readouterr().out)


def test_a_life_report_holds_its_figures_and_plots(repository, tmp_path):
    table_file, output = repository / "config" / "reliability" / "bearings.csv", tmp_path / "life.html"
    assert main(["report", "life", "fit", str(table_file), "--age", "3000", "-o", str(output)]) == 0
    report = Report(output.read_text())
    assert all(words in report.text for words in ("beta 2.3442", "reliability at 3000", "34 rows"))
    assert "Probability plot" in report.images[0]


def test_reports_come_from_the_store_with_names_and_notes_as_text(new_gateway, tmp_path, capsys):
    agent = new_gateway(assets=[MARKUP], accelerometer=True)
    agent.run_for(150)
    agent.plant.temperature_degc[MARKUP] = 90
    agent.run_for(100)
    agent.command(MARKUP, "acknowledge", note="</td><script>note</script>")
    site, output = str(agent.plant.path), tmp_path / "report.html"

    assert main(["report", "asset", MARKUP, "-c", site, "-o", str(output)]) == 0
    report = Report(output.read_text())
    assert all(
        words in report.text for words in (f"{MARKUP}: condition report", "<script>note</script>", "Overheating")
    )
    assert "No assessment has come for a while" in report.text  # the rig's clock is far from today
    assert "limit" in report.images[0]
    assert "Envelope spectrum" in report.images[1]

    assert main(["report", "plant", "-c", site]) == 0
    assert f"{MARKUP} Check the cooling and the load" in Report(capsys.readouterr().out).text
    assert main(["report", "asset", "nope", "-c", site]) == 2
    assert main(["report", "plant", "-c", site, "-o", site]) == 2
    assert main(["report", "plant", "-c", site, "-o", str(tmp_path / "absent" / "x.html")]) == 1


def test_a_report_from_the_store_does_not_take_reporting_by_exception_for_silence(new_gateway):
    agent = new_gateway(mqtt={"report": "exception", "heartbeat": "1h"})
    agent.run_for(900)

    def standing(later_s):
        return plant_dossier(StoredGateway(agent.service.site, agent.clock.utc_s() + later_s))["assets"][0]["standing"]

    assert (standing(0), standing(2 * 3600)) == ("normal", "unknown")


def test_forms_and_results_use_no_flag_code_or_backtick(tmp_path):
    (table := tmp_path / "few.csv").write_text("hours,failed\n100,1\n200,0\n300,1\n450,1\n")
    (times := tmp_path / "times.csv").write_text("hours\n100\n250\n300\n700\n")
    results = [
        web_analyses.analyse("rank", {}, table),
        web_analyses.analyse("growth", {"times": ["cumulative"]}, times),
    ]
    shown = json.dumps([*([each["blocks"], each["notes"]] for each in results), web_analyses.describe_all()])
    assert "insufficient data" in shown
    assert re.findall(r"--[a-z]+|`|insufficient_data", shown) == []
