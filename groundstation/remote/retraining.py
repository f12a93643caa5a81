"""One round of retraining, and one after every landing: fetch, train, gate, promote."""

import re
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from msgspec import Struct

from firmware_bridge.errors import BridgeError
from groundstation.promotion.retrain import retrain_candidate
from groundstation.remote.client import Client, Unreachable
from groundstation.remote.fetch import fetch_logs
from groundstation.remote.pushing import POLL_INTERVAL, promote, read_config
from models.errors import InputError
from models.model import Model
from models.model_file import decode_model, save_model
from onboard.service import protocol
from onboard.service.state_file import load_state, save_state

SERVICE_LOG = re.compile(r"\d{8}T\d{6}Z-")


class Round(Struct, frozen=True):
    promoted: bool
    model: str | None  # the active one, afterwards
    fetched: list[str]
    reasons: list[str]
    candidate: str | None = None


@dataclass(frozen=True)
class Retrainer:
    client: Client
    folder: Path
    delete_fetched: bool
    say: Callable[[str], None]
    keep_all: bool = False

    def run_round(self, again: bool = False) -> Round:
        """Logs that were judged before are not judged `again`, or a rollback would be undone."""
        self.client.status()  # has the short time-out
        fetched = fetch_logs(self.client, self.folder, delete=self.delete_fetched, say=self.say)
        active = self.client.status().model
        logs = self._logs()
        sizes = {path.name.encode(errors="replace").decode(): path.stat().st_size for path in logs}
        judged_path = self.folder / "judged.json"
        if not logs:
            return Round(False, active, fetched, ["there is no flight log yet; fly a mission"])
        if not (again or fetched) and sizes == load_state(judged_path, dict[str, int], {}):
            return Round(False, active, fetched, ["no new flight; --again trains all the same"])
        judged_path.unlink(missing_ok=True)

        current = self._read_model(active) if active else None
        config = read_config(self.client)
        self.say(f"training on {len(logs)} log(s), from the model {active or 'none'}")
        candidate, verdict = retrain_candidate(
            logs, current, config, self.folder / "cache", self.keep_all
        )
        if candidate is not None:
            save_model(candidate, self.folder / "models" / f"{candidate.id}.model")
            if verdict.promote:
                promote(self.client, candidate, active, self.say)
        save_state(judged_path, sizes)
        active = self.client.status().model
        return Round(
            verdict.promote,
            active,
            fetched,
            list(verdict.reasons),
            candidate.id if candidate else None,
        )

    def rounds(self, again: bool = False) -> Iterator[Round]:
        """One now and one after each landing, for ever. It outlasts outages and failed rounds."""
        handled = None
        while True:
            flight = self._next_landing(handled)
            try:
                yield self.run_round(again)
            except Unreachable as error:
                self.say(f"{error}. Trying again")
                continue
            except BridgeError as error:
                self.say(f"this round failed: {error}")
            handled, again = flight, False
            self.say("waiting for the next landing")

    def _next_landing(self, handled: str | None) -> str:
        """The ticket of the latest flight, once it is over and is not `handled`."""
        reachable = True
        while True:
            try:
                status = self.client.status()
                reachable = True
                flight = status.flight.ticket if status.flight else ""
                if status.state == "idle" and flight != handled:
                    return flight
            except Unreachable as error:
                if reachable:
                    self.say(f"{error}. Still trying")
                reachable = False
            time.sleep(POLL_INTERVAL)

    def _logs(self) -> list[Path]:
        """Oldest first. Logs that the user added, such as imports, count as the oldest."""
        paths = [path for path in self.folder.glob("*.mcap") if path.is_file()]
        return sorted(paths, key=lambda path: (bool(SERVICE_LOG.match(path.name)), path.name))

    def _read_model(self, model: str) -> Model:
        file = self.client.call(protocol.ReadModel(model), bytes)
        try:
            return decode_model(file, f"the Pi's active model {model}")
        except InputError as error:
            raise BridgeError(f"{error}; or run dgpmpc rollback") from error
