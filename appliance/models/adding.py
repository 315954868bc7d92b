"""Adds a site's file to the store. The `limen` command does this, and never the service."""

from pathlib import Path

from appliance.errors import Invalid, TooLarge, Unusable
from appliance.models import known
from appliance.models.store import LIVENESS, ModelStore, OnAccepted, StoredModel, check_name
from appliance.settings.loading import parse, read_toml
from appliance.support.printable import printable
from pipeline.conversion import Unconvertible
from pipeline.conversion.worker import Job, convert
from pipeline.models.description import Description, Use

MAX_BYTES = 300 << 20


def add_model(
    store: ModelStore,
    file: Path,
    description_file: Path | None = None,
    use: Use | None = None,
    name: str | None = None,
    on_accepted: OnAccepted | None = None,
) -> StoredModel:
    """`use` chooses which model to take from the known package."""
    description = None
    if description_file:
        description = parse(read_toml(description_file), Description, str(description_file))
    with file.open("rb") as opened:
        content, source = opened.read(MAX_BYTES + 1), file.name
    if len(content) > MAX_BYTES:
        raise TooLarge(f"{file} is over {MAX_BYTES >> 20} MB, which is the limit for a model.")

    wanted = use or (description.use if description else "liveness")
    if member := known.member_of_package(content, wanted):
        content, source = member, known.MEMBERS[wanted]
    elif content.startswith((b"\x1f\x8b", b"PK")):
        raise Unusable(
            f"{file} is an archive, but not the whole package {known.PACKAGE}. "
            "Fetch that again, or give an ONNX or TFLite file."
        )
    if not (description := description or known.description_of(content)):
        raise Invalid(f"Limen does not know {file}. Say how to use it, with --description FILE.")
    if use and use != description.use:
        raise Invalid(f"The use of {file} is {description.use}, not {use}.")

    name = name or (LIVENESS if description.use == "liveness" else Path(source).stem)
    check_name(name, description.use)
    try:
        return store.add(name, convert(Job(content, printable(source), description)), on_accepted)
    except Unconvertible as refusal:
        raise Unusable(f"{file} cannot be added. {printable(refusal)}") from None
