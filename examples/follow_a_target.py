"""Follow a moving target on the rig, by streaming where it will be in the next second.

It starts a rig and a service of its own. With a real vehicle, only `chase` is needed.
"""

import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import dgpmpc

AHEAD = np.linspace(0.0, 1.0, 11)
SECONDS = 8.0


def target(t: np.ndarray) -> np.ndarray:
    """Stands in for a tracker's prediction: a slow circle that bobs."""
    return np.column_stack([np.cos(0.7 * t), np.sin(0.7 * t), 1.0 + 0.15 * np.sin(t)])


def chase(config: Path) -> None:
    distances = []
    with dgpmpc.connect(config) as service:
        service.start(dgpmpc.Mission("live", silence_s=3.0))
        began = time.monotonic()
        while (now := time.monotonic() - began) < SECONDS:
            service.follow(AHEAD, target(now + AHEAD))
            position = service.status()["flight"]["readings"]["position"]
            distances.append(np.linalg.norm(position - target(np.array([now]))))
            time.sleep(0.1)
        result = service.finish()
    print(f"from the target at first: {distances[0]:.2f} m")
    later = np.mean(distances[len(distances) // 2 :])
    print(f"in the second half: {later:.2f} m, most of which is the age of the readings")
    print("the flight was", result["outcome"])


def free_port(kind: socket.SocketKind) -> int:
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


with tempfile.TemporaryDirectory() as folder:
    config = Path(folder) / "config.toml"
    config.write_text(
        f'link.uri = "udp://127.0.0.1:{free_port(socket.SOCK_DGRAM)}"\n'
        f'mocap.endpoint = "tcp://127.0.0.1:{free_port(socket.SOCK_STREAM)}"\n'
        f'service.endpoint = "tcp://127.0.0.1:{free_port(socket.SOCK_STREAM)}"\n'
    )
    programs = [
        subprocess.Popen(
            [Path(sys.executable).with_name(program), command, "--config", config],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )
        for program, command in (("dgpmpc", "rig"), ("dgpmpc-onboard", "serve"))
    ]
    try:
        for process in programs:
            assert process.stderr is not None
            print(process.stderr.readline(), end="", file=sys.stderr)  # that it is ready
        chase(config)
    finally:
        for process in reversed(programs):
            process.terminate()
            process.communicate()
