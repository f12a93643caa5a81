"""The models on the Pi. Model files are never changed or removed; one index says which is active.

A model is whole on the disk before the index names it, and the index is replaced atomically.
"""

from pathlib import Path

from models.errors import InputError
from models.files import read_bytes, write_atomic
from models.model_file import MAX_MODEL_BYTES, decode_model, load_model
from onboard.service.protocol import ModelEntry, ModelList, Refusal
from onboard.service.state_file import load_state, save_state


class ModelStore:
    def __init__(self, data_dir: Path, preset: str) -> None:
        self._folder = data_dir / "models"
        self._index_path = data_dir / "models.json"
        self._preset = preset
        self.index = load_state(self._index_path, ModelList, ModelList())

    def path(self, model: str) -> Path:
        if all(entry.id != model for entry in self.index.models):
            raise Refusal("not_found", f"there is no model {model}; see dgpmpc models")
        return self._folder / f"{model}.model"

    def read(self, model: str) -> bytes:
        return read_bytes(self.path(model), MAX_MODEL_BYTES)

    def promote(self, file: bytes, replaces: str | None) -> ModelList:
        """Store `file` and make it active, provided that `replaces` still is."""
        try:
            model = decode_model(file, "the pushed model")
        except InputError as error:
            raise Refusal("bad_request", str(error)) from error
        index = self.index
        if model.id == index.active:
            return index
        if model.vehicle.preset != self._preset:
            raise Refusal(
                "bad_request",
                f"the pushed model is for the vehicle {model.vehicle.preset!r}, not "
                f"{self._preset!r}; train on this vehicle's logs alone",
            )
        if replaces != index.active:
            raise Refusal(
                "conflict",
                f"the active model is now {index.active or 'none'}, not {replaces or 'none'}; "
                "retrain again",
            )
        write_atomic(self._folder / f"{model.id}.model", file)
        others = tuple(entry for entry in index.models if entry.id != model.id)
        entry = ModelEntry(model.id, model.parent, len(model.logs))
        return self._commit(ModelList(model.id, (*index.history, index.active), (*others, entry)))

    def activate(self, model: str | None) -> ModelList:
        """Going back to an earlier model unwinds the history, so the next rollback goes further."""
        index = self.index
        if model == index.active:
            return index
        if model is not None:
            load_model(self.path(model), self._preset)
        earlier = [place for place, past in enumerate(index.history) if past == model]
        history = index.history[: earlier[-1]] if earlier else (*index.history, index.active)
        return self._commit(ModelList(model, history, index.models))

    def _commit(self, index: ModelList) -> ModelList:
        save_state(self._index_path, index)
        self.index = index
        return index
