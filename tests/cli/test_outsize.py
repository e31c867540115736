"""Outsize input gets a plain answer within 2 GiB, and what is within the limits costs no more than its size."""

import cProfile
import pstats
import random
import re
import resource
import struct
import subprocess
import sys

import pytest

from agent.cli.main import main
from agent.lean import LEFT_OUT
from tests.rig.plant import Plant, Process, rotorwatch

GATEWAY = '[gateway]\nsite = "works"\nid = "gw1"\n'
DEEP = {
    "tables": "x = " + "{a = " * 2000 + "1" + "}" * 2000,
    "a header": "[" + ".".join(["assets"] * 2000) + "]",
    "a dotted key of 60 kB": "a." * 30_000 + "a = 1",
    "both": "x = " + ("{" + "a." * 10 + "a = ") * 200 + "1" + "}" * 200,
}


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))


def refusal(*arguments):
    outcome = rotorwatch(*arguments, preexec_fn=cap_memory)
    assert outcome.returncode == 2, outcome.stderr[-2000:]
    return outcome.stderr


def test_no_nesting_ends_the_running_service(tmp_path):
    plant = Plant(tmp_path, "mqtt://127.0.0.1:1", every="1h")
    sound = plant.path.read_text()
    with Process("run", "-c", plant.path, preexec_fn=cap_memory) as service:
        service.wait_for_line("started from")
        for text in DEEP.values():
            plant.path.write_text(f"{sound}\n{text}\n")
            assert main(["reload", "--state-dir", str(plant.state_dir)]) == 2
        plant.path.write_text(sound)
        assert main(["reload", "--state-dir", str(plant.state_dir)]) == 0
        assert service.end() == 0
    assert len(service.lines_with("nested too deeply")) >= len(DEEP)


def test_a_key_of_60_kb_is_refused_in_quotes_too(tmp_path):
    (site := tmp_path / "site.toml").write_text(f'{GATEWAY}"{"a." * 30_000}" = 1')
    assert "over the limit of 1,000 characters" in refusal("check", "-c", site)


def test_a_csv_of_one_row_of_60_mb(tmp_path):
    (path := tmp_path / "row.csv").write_text("0.125," * 10_000_000)
    assert "a line is longer than the limit" in refusal("analyze", path, "--sample-rate", 25_600, "--unit", "g")


@pytest.mark.parametrize("filler", ["\n", ",\n"])
def test_a_csv_that_goes_on_with_60_mb_of_no_data(tmp_path, filler):
    rows = "".join(f"{row},0.{row}\n" for row in range(2000))
    (path := tmp_path / "padded.csv").write_text("time,g\n" + rows + filler * (60_000_000 // len(filler)))
    assert "rows are no data" in refusal("analyze", path, "--sample-rate", 25_600, "--unit", "g")


def test_a_wav_of_199_million_samples(tmp_path):
    size = 2 * 199_000_000
    with (path := tmp_path / "long.wav").open("wb") as file:
        header = (b"RIFF", 36 + size, b"WAVEfmt ", 16, 1, 1, 48_000, 96_000, 2, 16, b"data", size)
        file.write(struct.pack("<4sI8sIHHIIHH4sI", *header))
        file.truncate(44 + size)
    assert "more than the limit of 40,000,000 values" in refusal("analyze", path, "--unit", "g")


def site_with_typos(assets):
    points = "".join(f"points.t{n} = {{ address = {n} }}\n" for n in range(assets))
    typos = "".join(f'[assets.P{n}]\nsignals.t.source = "plc.t{n}x"\n' for n in range(assets))
    return f'{GATEWAY}[buses.b]\nkind = "modbus-tcp"\nhost = "127.0.0.1"\n[devices.plc]\nbus = "b"\n{points}{typos}'


def test_a_typo_in_each_of_2000_assets_is_told_of_each_with_suggestions_for_the_first(tmp_path):
    (site := tmp_path / "site.toml").write_text(site_with_typos(2000))
    lines = refusal("check", "-c", site).splitlines()
    assert sum("no point" in line for line in lines) == 2000
    assert 'Did you mean "plc.t0"?' in lines[0]
    assert sum("Did you mean" in line for line in lines) < 50


def test_ten_times_the_columns_take_no_more_than_ten_times_the_calls_to_replay(tmp_path):
    noise, calls = random.Random(1), []
    for columns in (3, 40, 400):  # the first loads the modules
        rows = [["time", *(f"T{n} degC" for n in range(columns))]]
        rows += [[1_780_000_000 + 3600 * n, *(round(noise.gauss(50, 1), 2) for _ in range(columns))] for n in range(12)]
        (path := tmp_path / "wide.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
        with cProfile.Profile() as profile:
            assert main(["replay", str(path)]) == 0
        calls.append(pstats.Stats(profile).total_calls)
    assert calls[2] < 10 * calls[1]
    assert rotorwatch("replay", path, preexec_fn=cap_memory).returncode == 0


def test_a_lean_install_has_the_service_and_says_what_to_add_for_the_rest(repository):
    listed = re.search(r'for_the_desk="(.*)"', (repository / "systemd/make-bundle").read_text())[1]
    assert listed.split() == list(LEFT_OUT)
    script = f"""
import sys
sys.modules.update(dict.fromkeys({list(LEFT_OUT)}))
from importlib import import_module
from agent.cli.main import main
from agent.settings.outputs import OUTPUTS
for name in ("run", "check", "probe", "status", "command", "reload", "export", "backup", "restore"):
    import_module(f"agent.cli.{{name}}")
for name in ("runtime.service", *(f"outputs.{{name}}" for name in OUTPUTS)):
    import_module(f"agent.{{name}}")
print("the service loads")
from agent.web.analyses import describe_all
offered = describe_all()
assert [each["name"] for each in offered["analyses"]] == ["waveform"] and "--with scipy" in offered["left_out"]
sys.exit(main(["demo"]))"""
    outcome = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (outcome.returncode, outcome.stdout.splitlines()[0]) == (1, "the service loads")
    assert "make-bundle --lean --with amqtt" in outcome.stderr


@pytest.mark.parametrize("flags", [["--with", "numpy"], ["x86_64", "--lean"]])
def test_the_bundles_flags_are_checked(repository, flags):
    outcome = subprocess.run([repository / "systemd/make-bundle", *flags], capture_output=True, text=True, check=False)
    assert (outcome.returncode, "--with" in outcome.stderr) == (2, True)
