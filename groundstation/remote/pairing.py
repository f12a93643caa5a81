"""Exchanging public keys with the service, through ssh: whoever may log in may pair."""

import getpass
import shlex
import socket
import subprocess

import msgspec
from msgspec import Struct

from firmware_bridge.errors import BridgeError
from models.errors import InputError
from onboard.config.service import ServiceConfig, is_loopback
from onboard.service.keys import KeyFolder, ensure_secret, parse_key, write_key
from onboard.text.decoding import printable

CONNECT_TIMEOUT_S = 10
TIMEOUT_S = 120  # long enough to type a password


class _Answer(Struct):
    """Of `dgpmpc-onboard keys --json`."""

    server: str


def pair_with(settings: ServiceConfig, login: str | None, onboard_config: str) -> tuple[str, str]:
    """Returns the desk's and the service's public key. Secret keys never leave their machine."""
    folder = KeyFolder(settings.data_dir)
    desk = ensure_secret(folder.desk_secret)
    label = f"{getpass.getuser()}@{socket.gethostname()}"
    if login is None and is_loopback(settings.host_to_call):
        server = folder.ensure_server()
        folder.allow(desk, label)
    else:
        command = ["keys", "--config", onboard_config, "--allow", desk, f"--label={label}"]
        server = _run_onboard(login or settings.host.strip("[]"), command)
    write_key(folder.paired_public, server)
    return desk, server


def _run_onboard(login: str, arguments: list[str]) -> str:
    command = shlex.join(["dgpmpc-onboard", *arguments, "--json"])
    try:
        done = subprocess.run(
            ["ssh", "-o", f"ConnectTimeout={CONNECT_TIMEOUT_S}", "--", login, command],
            stdout=subprocess.PIPE,
            timeout=TIMEOUT_S,
        )
    except FileNotFoundError as error:
        raise InputError("pairing needs the command ssh; install an OpenSSH client") from error
    except subprocess.TimeoutExpired as error:
        raise BridgeError(f"ssh {printable(login)} took over {TIMEOUT_S} s; try again") from error
    try:  # the last line, since a login script may print too
        answer = msgspec.json.decode(done.stdout.strip().rpartition(b"\n")[2], type=_Answer)
    except ValueError as error:
        raise BridgeError(
            f"ssh {printable(login)} did not pair (status {done.returncode}); "
            "with --ssh USER@HOST, name the user who ran the installer there"
        ) from error
    return parse_key(answer.server, "the service's answer")
