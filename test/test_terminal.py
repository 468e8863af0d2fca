"""Control characters from outside reach no terminal, and other text stays as it is."""

import json
import sys
from pathlib import Path

import pytest

from rssa_mpc_ros import ConfigError, dump_config, load_config
from rssa_mpc_ros.analysis.text import table_lines
from rssa_mpc_ros.cli import main
from rssa_mpc_ros.terminal import escaped, escaped_output, unescaped

CONTROLS = "\x1b\x07\x08\r\x7f\x85\x9b\u202e\u2066\u200f\u2028"
ORDINARY = "µ² 无人机\u3000é می\u200cرود"
NAME = f"a{CONTROLS}b"
SPELT = r"a\x1b\x07\x08\r\x7f\x85\x9b\u202e\u2066\u200f\u2028b"


def is_harmless(text):
    return not set(text) & set(CONTROLS)


def test_controls_are_spelt_out_and_nothing_else_changes():
    assert escaped(f"{NAME}\n\t{ORDINARY}\udc9b") == f"{SPELT}\n\t{ORDINARY}\\udc9b"
    assert table_lines([[NAME, ORDINARY]]) == [f"a{'?' * len(CONTROLS)}b  {ORDINARY}"]


def test_both_streams_escape_all_but_our_own_codes(capsys):
    with escaped_output(), escaped_output():
        print(NAME)
        print(NAME, file=sys.stderr, flush=True)
        unescaped(sys.stdout).write("\x1b[J")
    assert tuple(capsys.readouterr()) == (f"{SPELT}\n\x1b[J", f"{SPELT}\n")


@pytest.mark.parametrize(
    "words",
    [
        ["design", "--config", NAME],
        ["design", "--set", f"{NAME}=1"],
        ["design", "--set", f"trajectory={NAME}.csv"],
        ["design", "--dump", "--set", f"body={NAME}"],
        ["analyze", "columns.csv"],
        ["replay", NAME],
        ["export", "--config", "paper", "--out", NAME],
    ],
)
def test_no_command_passes_a_control_on(cli, words):
    Path("columns.csv").write_text("t,\x1b]0;title\x07a,b,c\n0,0,0,1\n1,0,0,1\n")
    text = cli(*words)[1]
    assert is_harmless(text)
    assert r"\x1b" in text or r"\u001b" in text


def test_a_mistyped_option_is_escaped_too(capsys):
    with pytest.raises(SystemExit):
        main(["design", NAME])
    assert SPELT in capsys.readouterr().err


def test_an_event_is_escaped_in_text_and_true_in_json(cli):
    words = "simulate", "--set", f"body={NAME}", "--set", "simulator.fault=missing"
    words += "--set", "simulator.fault_time=2", "--seconds", 1
    text = cli(*words)[1]
    assert (is_harmless(text), "no poses of body 'a" in text) == (True, True)
    assert any(NAME in event["reason"] for event in cli(*words, "--json")[1]["events"])


def test_a_dump_holds_no_control_and_reads_back_equal(tmp_path):
    config = load_config("bebop2", {"body": NAME + ORDINARY})
    (tmp_path / "dump.yaml").write_text(dump_config(config), encoding="utf-8")
    assert (is_harmless(dump_config(config)), ORDINARY in dump_config(config)) == (True, True)
    assert load_config(tmp_path / "dump.yaml") == config


def test_a_script_gets_escaped_errors_and_notes(tmp_path, caplog):
    with pytest.raises(ConfigError) as refusal:
        load_config(NAME)
    assert SPELT in str(refusal.value)
    sections = {name: {"ros__parameters": {"seed": 1}} for name in ("guard", NAME)}
    (tmp_path / "a.yaml").write_text(json.dumps(sections))
    load_config(tmp_path / "a.yaml")
    assert SPELT in caplog.text
