"""Making a model the service's active one."""

import time
from collections.abc import Callable

from firmware_bridge.errors import BridgeError
from groundstation.remote.client import Client
from models.model import Model
from models.model_file import encode_model
from onboard.config import Config
from onboard.service import protocol
from onboard.service.protocol import ModelList, Refusal

POLL_INTERVAL = 0.5


def read_config(client: Client) -> Config:
    """A check must simulate what the Pi will fly, so a setting unknown here is an error."""
    try:
        return client.call(protocol.GetConfig(whole=True), Config)
    except Refusal as error:
        raise BridgeError(
            f"the Pi's configuration cannot be read here ({error.__cause__ or error}); "
            "install the same release of dgpmpc on both machines"
        ) from error


def promote(client: Client, model: Model, replaces: str | None, say: Callable[[str], None]) -> None:
    """Waits for a flight in progress to end."""
    while True:
        try:
            client.call(protocol.Promote(encode_model(model), replaces), ModelList)
            return
        except Refusal as refusal:
            if refusal.code != "busy":
                raise
        say("models change only on the ground: waiting for the landing")
        while client.status().state != "idle":
            time.sleep(POLL_INTERVAL)
