"""The SQL of embedders. A row is SFace, or an added embedder that has been calibrated.

One row is `active` and one is `wanted`. While those differ, a switch is under way.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from appliance.audit.actions import Action
from appliance.audit.recording import record
from appliance.database.connection import Transaction
from appliance.database.folder import DataFolder
from appliance.database.tables import EMBEDDER
from appliance.errors import Conflict, NotFound
from appliance.models.store import ModelStore, StoredModel
from pipeline.ipc.child_config import EmbedderConfig
from pipeline.matching.embedder import SFACE
from pipeline.models.added_embedder import template_model


@dataclass(frozen=True)
class Entry:
    """The row of an embedder, without its calibration. SFace has no `model`.

    With `force`, the switch to it does not wait for people whose photos it cannot embed.
    """

    name: str
    model: str | None
    active: bool
    wanted: bool
    force: bool


def entries(tx: Transaction) -> dict[str, Entry]:
    c = EMBEDDER.c
    rows = tx.rows(EMBEDDER.select(c.name, c.model, c.active, c.wanted, c.force))
    return {name: Entry(name, model, *map(bool, flags)) for name, model, *flags in rows}


def active(tx: Transaction) -> Entry:
    return next(entry for entry in entries(tx).values() if entry.active)


def wanted(tx: Transaction) -> Entry:
    return next(entry for entry in entries(tx).values() if entry.wanted)


def model_of(name: str, models: Mapping[str, StoredModel]) -> str:
    """What marks the templates of that added embedder."""
    if name == SFACE.name:
        raise Conflict(f"{name} is the embedder that Limen ships, and is calibrated already.")
    if not (stored := models.get(name)):
        raise NotFound(f"There is no model {name!a}. `limen model list` shows them.")
    if not stored.record or stored.record.description.use != "embedder":
        raise Conflict(stored.problem or f"The model {name} is no embedder.")
    return template_model(stored.record)


def calibrated(tx: Transaction, name: str, models: Mapping[str, StoredModel]) -> Entry:
    """Refuses an embedder unless the very file that is stored has been calibrated."""
    model = None if name == SFACE.name else model_of(name, models)
    if (entry := entries(tx).get(name)) is None or entry.model != model:
        raise Conflict(
            f"The embedder {name} has not been calibrated. "
            f"Run `limen model calibrate {name} FOLDER` first."
        )
    return entry


def config(tx: Transaction, entry: Entry, folder: DataFolder) -> EmbedderConfig | None:
    if entry.model is None:
        return None
    query = EMBEDDER.select(EMBEDDER.c.calibration).where(EMBEDDER.c.name == entry.name)
    file = ModelStore(folder).path_of(entry.name).absolute()
    return EmbedderConfig(entry.name, entry.model, str(file), tx.column(query)[0])


def set_calibration(tx: Transaction, name: str, model: str, calibration: bytes) -> None:
    is_it = (EMBEDDER.c.name == name) & (EMBEDDER.c.model == model)
    if not tx.update(EMBEDDER, is_it, calibration=calibration):
        remove(tx, name)
        tx.insert(EMBEDDER, name=name, model=model, calibration=calibration)
    record(tx, Action.EMBEDDER_CALIBRATED, name)


def set_wanted(tx: Transaction, name: str, *, force: bool) -> None:
    tx.update(EMBEDDER, EMBEDDER.c.wanted == 1, wanted=False, force=False)
    tx.update(EMBEDDER, EMBEDDER.c.name == name, wanted=True, force=force)
    record(tx, Action.EMBEDDER_CHOSEN, name, "forced" if force else "")


def activate(tx: Transaction, name: str) -> None:
    if wanted(tx).name != name:
        raise Conflict("Another embedder has been chosen meanwhile.")
    tx.update(EMBEDDER, EMBEDDER.c.active == 1, active=False)
    tx.update(EMBEDDER, EMBEDDER.c.name == name, active=True)
    record(tx, Action.EMBEDDER_ACTIVATED, name)


def require_unused(tx: Transaction, name: str) -> None:
    if (entry := entries(tx).get(name)) and (entry.active or entry.wanted):
        state = "is in use" if entry.active else "is being switched to"
        raise Conflict(f"The embedder {name} {state}. First run `limen model use` with another.")


def remove(tx: Transaction, name: str) -> None:
    require_unused(tx, name)
    if tx.change(EMBEDDER.delete().where(EMBEDDER.c.name == name)):
        record(tx, Action.EMBEDDER_ERASED, name)
