"""The Pi's installer, its unit and the shell scripts. The installer only sees scratch roots."""

import os
import re
import shutil
import stat
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from onboard.config.loading import load_config
from tests.commands import run

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("models", "firmware_bridge", "onboard", "groundstation", "dgpmpc")
# No index: pip builds and installs the project alone, and its dependencies are those of this run.
OFFLINE = {
    **os.environ,
    "PYTHONPATH": sysconfig.get_path("purelib"),
    "PIP_NO_INDEX": "1",
    "PIP_NO_DEPS": "1",
    "PIP_IGNORE_INSTALLED": "1",
    "PIP_NO_BUILD_ISOLATION": "0",  # pip reads this one the other way round
    "SUDO_USER": "",
    "DGPMPC_PURE": "1",  # scripts/check-install compiles, which is slow
}

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the installer is for Linux")


def install(root, *flags):
    command = [ROOT / "scripts/install-pi", "--root", root, "--python", sys.executable, *flags]
    return subprocess.run(command, env=OFFLINE, capture_output=True, text=True)


def contents(*folders):
    paths = [path for folder in folders for path in folder.rglob("*") if path.is_file()]
    return {path: (path.read_bytes(), path.stat().st_mode) for path in paths}


def systemd_tool(name):
    if not shutil.which(name) and not os.environ.get("CI"):
        pytest.skip(f"needs {name}")
    return name


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("root")
    result = install(root, "--preset", "cf21-brushless", "--body=my drone")
    assert result.returncode == 0, result.stderr
    return root


def test_it_installs_a_configuration_keys_and_the_radio_rules(root):
    config = load_config(root / "etc/dgpmpc/config.toml")
    assert (config.vehicle.preset, config.mocap.body) == ("cf21-brushless", "my drone")
    data = root / "var/lib/dgpmpc"
    assert Path(config.service.data_dir).resolve() == data
    assert stat.S_IMODE((data / "keys/server.secret").stat().st_mode) == 0o600
    rules = (root / "etc/udev/rules.d/99-dgpmpc.rules").read_text()
    devices = re.findall(r'"(\w{4})".*"(\w{4})", MODE="0664", GROUP="plugdev"', rules)
    assert devices == [("1915", "7777"), ("1915", "0101"), ("0483", "5740")]
    assert (root / "etc/systemd/system/multi-user.target.wants/dgpmpc.service").is_file()
    assert "@dgpmpc - rtprio 50" in (root / "etc/security/limits.d/dgpmpc.conf").read_text()
    assert "wifi.powersave=2" in (root / "etc/NetworkManager/conf.d/dgpmpc-wifi.conf").read_text()


def test_the_installed_package_holds_every_file_of_every_package(root):
    (installed,) = root.glob("opt/dgpmpc/venv/lib/python*/site-packages")

    def files(base):
        paths = [path for package in PACKAGES for path in (base / package).rglob("*.*")]
        return {path.relative_to(base) for path in paths if path.suffix not in (".pyc", ".so")}

    assert files(installed) == files(ROOT)


def test_a_second_run_replaces_the_program_and_touches_no_data(root):
    config = root / "etc/dgpmpc/config.toml"
    config.write_text(config.read_text().replace("my drone", "edited"))
    (root / "var/lib/dgpmpc/flight.mcap").write_bytes(b"a flight")
    before = contents(root / "etc", root / "var")
    old_program = (root / "opt/dgpmpc/venv").resolve()

    result = install(root, "--body", "ignored")
    assert result.returncode == 0, result.stderr
    assert "Keeping" in result.stdout
    assert contents(root / "etc", root / "var") == before
    assert not old_program.exists()
    command = [root / "usr/local/bin/dgpmpc-onboard", "serve", "--help"]
    assert b"Example" in subprocess.check_output(command, env=OFFLINE, cwd=root)


def test_a_failed_upgrade_leaves_the_old_program(root, tmp_path):
    broken = tmp_path / "python"  # passes the version check, then cannot make an environment
    broken.write_text('#!/bin/sh\ntest "$1" = -c\n')
    broken.chmod(0o755)
    before = {path: path.resolve() for path in (root / "opt/dgpmpc").iterdir()}
    assert install(root, "--python", broken).returncode == 1
    assert {path: path.resolve() for path in (root / "opt/dgpmpc").iterdir()} == before


def test_systemd_accepts_the_unit(root, tmp_path):
    unit = tmp_path / "dgpmpc.service"
    text = (root / "etc/systemd/system/dgpmpc.service").read_text()
    unit.write_text(text.replace("ExecStart=/", f"ExecStart={root}/"))
    command = [systemd_tool("systemd-analyze"), "verify", unit]
    result = subprocess.run(command, capture_output=True, text=True)
    # A misspelt key is only a warning, which names the unit.
    assert result.returncode == 0 and "dgpmpc" not in result.stderr, result.stderr


def test_systemd_would_make_an_unprivileged_user_with_access_to_the_radio(root):
    command = [systemd_tool("systemd-sysusers"), f"--root={root}", "--dry-run"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert re.search(r"Creating user 'dgpmpc'.* with UID [1-9]", result.stderr)
    assert "Creating group 'plugdev'" in result.stderr


def test_a_dry_run_changes_nothing(tmp_path):
    result = install(tmp_path, "--dry-run")
    assert result.returncode == 0, result.stderr
    assert "pip install" in result.stdout and "[vehicle]" in result.stdout
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "flags",
    [["--roof"], ["--body"], ["--body", 'a"b'], ["--python", "false"], ["--operator", "no one"]],
)
def test_bad_flags_are_refused_before_any_change(tmp_path, flags):
    result = install(tmp_path, *flags)
    assert result.returncode == 2 and result.stderr.startswith("error: ")
    assert list(tmp_path.iterdir()) == []


def test_shellcheck_accepts_every_shell_script():
    paths = [path for folder in ("scripts", ".ci") for path in (ROOT / folder).rglob("*")]
    scripts = [
        path
        for path in paths
        if path.suffix == ".sh" or (path.is_file() and re.match(rb"#!.*sh\b", path.read_bytes()))
    ]
    assert {ROOT / ".ci/run", ROOT / "scripts/install-pi"} <= set(scripts)
    result = run("shellcheck", "--external-sources", *scripts, cwd=ROOT)
    assert result.returncode == 0, result.stdout
