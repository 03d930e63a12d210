"""collectd, set up to read the same registers as a built-in profile does at every poll."""

import json
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from processes import HELIOGATE, Process, free_port, running

TYPES = {"u16": "Uint16", "i16": "Int16", "u32": "Uint32", "i32": "Int32"}


def registers(profile: str, left_out: range) -> list[dict[str, Any]]:
    """The numbers of the fast groups, each register once."""
    command = [str(HELIOGATE), "profile", "show", profile, "--json"]
    points = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["points"]
    fast = (p for p in points if p["rate"] == "fast" and p["type"] in TYPES and p["address"] not in left_out)
    return list({point["address"]: point for point in fast}.values())


@contextmanager
def collectd(folder: Path, site: dict[str, Any], left_out: range = range(0)) -> Iterator[Process]:
    """Polls each second. It reads one value with each request, having no other way."""
    points, port = registers(site["device"][0]["profile"], left_out), free_port()
    data = "".join(
        f'<Data "{point["name"]}">\nRegisterBase {point["address"]}\nRegisterType {TYPES[point["type"]]}\n'
        f'RegisterCmd Read{point["table"].title()}\nType gauge\nInstance "{point["name"]}"\n</Data>\n'
        for point in points
    )
    collect = "".join(f'Collect "{point["name"]}"\n' for point in points)
    hosts = ""
    for link in site["link"]:
        if "tcp" in link:
            where = f'Address "127.0.0.1"\nPort "{link["tcp"].rsplit(":", 1)[1]}"'
        else:
            where = f'Device "{link["serial"]}"\nBaudrate {link["baud"]}'
        units = (device["unit"] for device in site["device"] if device["link"] == link["name"])
        slaves = "".join(f'<Slave {unit}>\nInstance "u{unit}"\n{collect}</Slave>\n' for unit in units)
        hosts += f'<Host "{link["name"]}">\n{where}\nInterval 1\n{slaves}</Host>\n'
    (folder / "types.db").write_text("gauge value:GAUGE:U:U\n")
    (folder / "collectd.conf").write_text(
        f'Hostname "bench"\nFQDNLookup false\nBaseDir "{folder}"\nTypesDB "{folder}/types.db"\n'
        f"Interval 1\nTimeout 60\nLoadPlugin modbus\nLoadPlugin write_prometheus\n"
        f'<Plugin write_prometheus>\nHost "127.0.0.1"\nPort "{port}"\n</Plugin>\n'
        f"<Plugin modbus>\n{data}{hosts}</Plugin>\n"
    )
    command = ["/usr/sbin/collectd", "-f", "-C", str(folder / "collectd.conf")]
    with running(command, folder / "collectd.out", port) as process:
        yield process
