"""mbpoll, which is built on libmodbus, reads the simulator."""

import re

import pytest
from harness import run

# TMEIC's input registers 30 and 33 count tenths of a kilowatt and of a hertz.
VALUES = ["--frozen", "--set", "active_power=612.3", "--set", "frequency=49.8"]


@pytest.mark.parametrize("mode", ["tcp", "rtu"])
def test_mbpoll_reads_the_registers(lab, mode):
    if mode == "tcp":
        port = re.search(r"127\.0\.0\.1:(\d+)", lab.simulate("tmeic-pvl@1", "--tcp", "127.0.0.1:0", *VALUES))[1]
        wire = ["-p", port, "127.0.0.1"]
    else:
        lab.simulate("tmeic-pvl@1", "--pty", lab.folder / "bus", *VALUES)
        wire = ["-b", "9600", "-P", "none", lab.folder / "bus"]
    output = run("mbpoll", "-m", mode, "-1", "-0", "-o", "10", "-a", "1", "-t", "3", "-r", "30", "-c", "4", *wire)
    registers = dict(re.findall(r"^\[(\d+)\]:\s+(\d+)", output, re.MULTILINE))
    assert (registers["30"], registers["33"]) == ("6123", "498")
