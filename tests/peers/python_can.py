"""Checks heliogate's SLCAN reader and candump decoder against python-can.

Usage: python python_can.py PATH_TO_HELIOGATE    (needs python-can and pyserial)
"""

import json
import os
import select
import struct
import subprocess
import sys
import tempfile
import threading
import time
import tty
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import can

SITE = """
site.state_dir = "state"
http.listen = "127.0.0.1:0"
sink = [{{ format = "jsonl", path = "log.jsonl" }}]
link = [{{ name = "bms", slcan = "{port}" }}]
device = [{{ name = "b", profile = "teco-can", link = "bms", unit = 2, interval = "200ms" }}]
"""

# What each frame of `cycle` must yield. 68 42 is the document's own example of a current.
EXPECTED: list[dict[str, float]] = [
    {"teco_pcs_battery_voltage_volts": 812.1, "teco_pcs_has_ac": 1},
    {
        "battery_voltage_volts": 812.3,
        "battery_current_amperes": -300,
        "battery_soc_ratio": 0.555,
        "battery_soh_ratio": 0.98,
    },
    {
        "battery_charge_current_limit_amperes": 310,
        "battery_discharge_current_limit_amperes": 320.5,
        "battery_charge_voltage_limit_volts": 876,
        "battery_discharge_voltage_limit_volts": 672,
    },
    {
        "battery_chargeable_energy_watthours": 89_000,
        "battery_dischargeable_energy_watthours": 111_000,
        "battery_cell_min_voltage_volts": 3.301,
        "teco_bms_status": 1,
    },
]


def cycle(heartbeat: int) -> list[can.Message]:
    """The four frames of PCS 2 while it charges, and then three that are to be skipped."""
    frames = {
        0x4300: struct.pack("<4H", 0x55, 8121, 0x15, 0),
        0x4310: struct.pack("<H2s2H", 8123, b"\x68\x42", 555, 980),
        0x4311: struct.pack("<4H", 3100, 3205, 8760, 6720),
        0x4312: struct.pack("<4H", 890, 1110, heartbeat % 16 << 12 | 0x10, 3301),
    }
    return [
        *(can.Message(arbitration_id=key, data=data) for key, data in frames.items()),
        can.Message(arbitration_id=0x310, data=bytes(8), is_extended_id=False),
        can.Message(arbitration_id=0x4310, is_remote_frame=True, dlc=8),
        can.Message(arbitration_id=0x4310, data=bytes(4)),
    ]


def require(what: str, found: object, wanted: object) -> None:
    if found != wanted:
        sys.exit(f"FAILED: {what}\n  found:  {found}\n  wanted: {wanted}")
    print(f"ok: {what}")


@contextmanager
def terminal_pair(sent: bytearray) -> Iterator[tuple[str, str]]:
    """What is written to the first terminal is read from the second; the reverse goes to `sent`."""
    (source, source_end), (sink, sink_end) = os.openpty(), os.openpty()
    tty.setraw(source_end)
    tty.setraw(sink_end)
    done = threading.Event()

    def relay() -> None:
        while not done.is_set():
            ready = select.select([source, sink], [], [], 0.05)[0]
            if source in ready:
                os.write(sink, os.read(source, 4096))
            if sink in ready:
                sent.extend(os.read(sink, 4096))

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    try:
        yield os.ttyname(source_end), os.ttyname(sink_end)
    finally:
        done.set()
        thread.join(5)


def check_slcan(binary: str, folder: Path) -> None:
    sent, log, site = bytearray(), folder / "log.jsonl", folder / "site.toml"
    samples: list[dict[str, object]] = []
    with (
        terminal_pair(sent) as (ours, theirs),
        can.Bus(ours, interface="slcan", bitrate=250_000, sleep_after_open=0) as bus,
    ):
        site.write_text(SITE.format(port=theirs))
        with subprocess.Popen([binary, "run", "--config", site]) as daemon:
            try:
                for heartbeat in range(150):
                    for message in cycle(heartbeat):
                        bus.send(message)
                    time.sleep(0.2)
                    lines = log.read_text().split("\n")[:-1] if log.exists() else []
                    samples = [it for it in map(json.loads, lines) if it["type"] == "sample"]
                    if len(samples) >= 3:
                        break
            finally:
                daemon.terminate()
    last = samples[-1] if samples else {}
    everything = {key: value for frame in EXPECTED for key, value in frame.items()}
    require("values over SLCAN", last.get("values"), everything)
    require("state over SLCAN", last.get("state"), "derated")
    require("all that the daemon wrote", set(bytes(sent).split()), {b"C", b"S5", b"L"})


def check_log(binary: str, folder: Path) -> None:
    path = folder / "capture.log"
    with can.CanutilsLogWriter(path, channel="can0") as writer:
        others = [
            can.Message(arbitration_id=0x4310, data=bytes(12), is_fd=True),
            can.Message(is_error_frame=True),
        ]
        for index, message in enumerate(cycle(7) + others):
            message.timestamp = 1_782_043_200 + index / 4
            writer.on_message_received(message)
    command = [binary, "can", "decode", "--json", str(path)]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    records = [json.loads(line) for line in ran.stdout.splitlines()]
    require("values in a log", [record["values"] for record in records], EXPECTED)
    require("time in a log", records[3]["time"], "2026-06-21T12:00:00.750Z")
    summary = "frames decoded: 4, foreign: 4, short: 1; unreadable lines: 0"
    require("frames skipped in a log", ran.stderr.splitlines()[-1], summary)


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        check_log(sys.argv[1], Path(folder))
        check_slcan(sys.argv[1], Path(folder))


if __name__ == "__main__":
    main()
