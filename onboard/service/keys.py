"""CURVE keys, each written as 64 hexadecimal digits, in `keys/` of the data directory."""

import re
from pathlib import Path

import zmq
from zmq.utils import z85

from models.errors import InputError
from models.files import read_bytes, write_atomic

KEY = re.compile(r"[0-9a-f]{64}")
MAX_KEY_FILE_BYTES = 1000
SHARED_WITH_GROUP = 0o2770  # the operator pairs as a member of the service's group


class KeyFolder:
    """A service has `server.*` and `clients/`; a desk has `desk.secret` and `paired.public`."""

    def __init__(self, data_dir: str | Path) -> None:
        folder = Path(data_dir, "keys")
        self.server_secret = folder / "server.secret"
        self.server_public = folder / "server.public"
        self.desk_secret = folder / "desk.secret"
        self.paired_public = folder / "paired.public"
        self._clients = folder / "clients"

    def ensure_server(self) -> str:
        """The server's public key. The pair is made the first time, and never replaced."""
        if not (self.server_secret.exists() and self.server_public.exists()):
            write_key(self.server_public, ensure_secret(self.server_secret))
        if not self._clients.is_dir():
            self._clients.mkdir()
            self._clients.chmod(SHARED_WITH_GROUP)
        return read_key(self.server_public)

    def allow(self, key: str, label: str) -> None:
        write_atomic(self._clients / parse_key(key, "--allow"), label.encode(errors="replace"))

    def revoke(self, key: str) -> None:
        if not self.allows(parse_key(key, "--revoke")):
            raise InputError(f"--revoke: {key} is not in {self._clients}; copy it from the list")
        (self._clients / parse_key(key, "--revoke")).unlink()

    def allows(self, key: str) -> bool:
        return bool(KEY.fullmatch(key)) and (self._clients / key).is_file()

    def allowed(self) -> dict[str, str]:
        """Each allowed client key, with its label."""
        return {
            path.name: path.read_text(errors="replace")
            for path in sorted(self._clients.iterdir())
            if self.allows(path.name)
        }


def ensure_secret(path: Path) -> str:
    """The public key that belongs to the secret one at `path`, which is made if it is missing."""
    if not path.exists():
        write_atomic(path, f"{from_z85(zmq.curve_keypair()[1])}\n".encode(), mode=0o600)
    return from_z85(zmq.curve_public(to_z85(read_key(path))))


def read_key(path: Path) -> str:
    return parse_key(read_bytes(path, MAX_KEY_FILE_BYTES).decode(errors="replace"), str(path))


def write_key(path: Path, public_key: str) -> None:
    write_atomic(path, f"{public_key}\n".encode())


def parse_key(text: str, source: str) -> str:
    key = text.strip().lower()
    if not KEY.fullmatch(key):
        raise InputError(
            f"{source}: not a key of 64 hexadecimal digits; remove it and run dgpmpc pair"
        )
    return key


def to_z85(key: str) -> bytes:
    return z85.encode(bytes.fromhex(key))


def from_z85(key: bytes) -> str:
    return z85.decode(key).hex()
