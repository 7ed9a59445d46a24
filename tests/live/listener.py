"""Run by test_end_to_end.py inside its network namespace: start the commands, listen, and save what was heard."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pylsl

started = []


def start(call):
    command = [sys.executable, "-m", "unblink", *call.split()]
    started.append(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True))
    return started[-1]


def ended(process):
    out, err = process.communicate(timeout=60)
    return {"code": process.returncode, "out": out, "err": err}


def connect(name):
    (info,) = pylsl.resolve_byprop("name", name, timeout=60)
    inlet = pylsl.StreamInlet(info, recover=False)
    inlet.open_stream(30)
    return inlet


def listen_until(done):
    deadline = time.monotonic() + 90
    while not done():
        assert time.monotonic() < deadline, "the stream stopped short"
        for key, inlet in inlets.items():
            rows, stamps = inlet.pull_chunk(0.05)
            heard[key] += [[stamp, *row] for stamp, row in zip(stamps, rows, strict=True)]


def all_of_a_replay_has_come():
    """The cleaner gives out its last samples when the source has gone, and then marks the gap."""
    return replay.poll() is not None and heard["markers"][-1][1] == "gap"


try:
    heard = {"signal": [], "usable": [], "markers": [[0, "start"]]}
    replay = start("replay rest_raw.fif --name rest --speed 5")
    assert pylsl.resolve_byprop("name", "rest", timeout=60)
    heard["not found"] = ended(start("live --name absent --wait 1"))
    live = start("live --wait 60 --record killed.xdf")
    inlets = {"signal": connect("rest-clean"), "markers": connect("rest-blinks"), "usable": connect("rest-usable")}
    info = inlets["signal"].info(30)
    heard["channels"] = [info.nominal_srate(), info.get_channel_labels(), info.get_channel_units()]
    listen_until(all_of_a_replay_has_come)
    heard["replay"], first_blinks = ended(replay), len(heard["markers"])

    replay = start("replay rest_raw.fif --name rest --speed 5 --loop")
    listen_until(lambda: [text for _, text in heard["markers"][first_blinks:]].count("blink") >= 2)
    live.kill()
    heard["killed"] = ended(live)
    heard["timed"] = ended(start("live --name rest --duration 2 --json"))
    replay.terminate()
    heard["terminated"] = ended(replay)
    Path("heard.json").write_text(json.dumps(heard))
finally:
    for process in started:
        process.kill()
