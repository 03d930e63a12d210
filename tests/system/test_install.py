"""The three ways to install. The first changes this machine, so they run only when asked: .ci/run package"""

import os
import pwd
import shutil
import subprocess
import tarfile
import tomllib
from pathlib import Path

import pytest
from harness import DEPLOY, ROOT, TARGET, await_devices, fetch, run

pytestmark = pytest.mark.skipif("HELIOGATE_TEST_INSTALL" not in os.environ, reason="installs a package")

VERSION = tomllib.loads((ROOT / "Cargo.toml").read_text())["package"]["version"]
SITE, STATE, LOGS = Path("/etc/heliogate/site.toml"), Path("/var/lib/heliogate"), Path("/var/log/heliogate")
BINARY = Path("/usr/bin/heliogate")


def assert_works(lab, binary):
    """Away from the checkout, with its profiles and its page."""
    assert VERSION in run(binary, "--version", cwd=lab.folder)
    url = lab.demo(binary)
    assert "heliogate_ac_active_power_watts{" in fetch(f"{url}/metrics")
    assert "import" in fetch(f"{url}/assets/main.js")


def cargo_install(lab, number, *source):
    """Dependencies are shared with the checkout. A setting of its own keeps cargo from sharing heliogate too."""
    own = ["--config", f"profile.dev.package.heliogate.codegen-units={200 + number}"]
    options = ["--locked", "--debug", "--target-dir", TARGET, "--root", lab.folder / "root"]
    run("cargo", "install", *own, *options, *source, cwd=lab.folder)
    return lab.folder / "root/bin/heliogate"


def build_deb(revision):
    built = run(DEPLOY / "build-deb", "--profile", "dev", "--deb-version", f"{VERSION}-{revision}")
    return ROOT / built.splitlines()[-1]


@pytest.fixture
def clean_machine():
    if any(path.exists() for path in (BINARY, SITE.parent, STATE, LOGS)):
        pytest.fail("heliogate is installed here, and this check would purge it")
    if Path("/run/systemd/system").exists():
        pytest.skip("the package would start its service here")
    yield
    subprocess.run(["dpkg", "--purge", "heliogate"], check=False, capture_output=True)


def test_the_debian_package_installs_upgrades_and_purges(lab, clean_machine):
    run("dpkg", "--install", build_deb(1))
    installed = run("dpkg", "--listfiles", "heliogate")
    for name in ["man1/heliogate.1.gz", "completions/heliogate", "/_heliogate", "/heliogate.fish", "/rules.yml"]:
        assert name in installed
    assert Path("/etc/systemd/system/multi-user.target.wants/heliogate.service").exists()
    verified = subprocess.run(
        ["systemd-analyze", "verify", "--man=no", "heliogate.service"], capture_output=True, text=True
    )
    assert (verified.returncode, "heliogate" in verified.stderr) == (0, False), verified.stderr
    assert "dialout" in run("id", "heliogate")
    assert "0 devices" in run(BINARY, "check")
    assert_works(lab, BINARY)

    edited = SITE.read_text().replace(":9626", ":0").replace('"journald"', f'"jsonl"\npath = "{LOGS}/events.jsonl"')
    edited += lab.simulate("tmeic-pvl", "--tcp", "127.0.0.1:0")
    SITE.write_text(edited)
    daemon = lab.start("setpriv", "--reuid=heliogate", "--regid=heliogate", "--init-groups", BINARY, "run")
    await_devices(daemon.url)
    assert "tmeic-pvl-1" in run(BINARY, "status")
    daemon.stop()
    assert "device_up" in (LOGS / "events.jsonl").read_text()
    state = {path: path.read_bytes() for path in STATE.iterdir()}
    assert {path.stat().st_uid for path in state} == {pwd.getpwnam("heliogate").pw_uid}

    run("dpkg", "--install", build_deb(2))
    assert f"Version: {VERSION}-2" in run("dpkg", "--status", "heliogate")
    assert (SITE.read_text(), {path: path.read_bytes() for path in STATE.iterdir()}) == (edited, state)

    run("dpkg", "--remove", "heliogate")
    assert SITE.exists() and STATE.exists() and not BINARY.exists()
    run("dpkg", "--purge", "heliogate")
    assert not any(path.exists() for path in (SITE.parent, STATE, LOGS))


def test_cargo_installs_from_git(lab):
    assert_works(lab, cargo_install(lab, 1, "--git", ROOT.as_uri(), "--rev", run("git", "rev-parse", "HEAD").strip()))


def test_cargo_installs_from_the_crate(lab):
    run("cargo", "package", "--locked", "--no-verify", "--allow-dirty")
    with tarfile.open(TARGET / f"package/heliogate-{VERSION}.crate") as crate:
        crate.extractall(lab.folder)
    source = lab.folder / f"heliogate-{VERSION}"
    # A crate's files are all dated 2006, which would make an earlier build look fresh.
    for path in source.rglob("*"):
        path.touch()
    binary = cargo_install(lab, 2, "--path", source)
    shutil.rmtree(source)
    assert_works(lab, binary)
