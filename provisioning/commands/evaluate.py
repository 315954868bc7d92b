"""`limen evaluate`: measures error rates on a site's own photos."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from appliance.database.folder import DataFolder
from appliance.errors import Invalid, Unusable
from pipeline.ipc.child_config import EmbedderConfig
from provisioning.commands.common import (
    Target,
    device_options,
    json_option,
    open_database,
    print_json,
    progress,
)
from provisioning.people.folder import read_groups, read_people

if TYPE_CHECKING:
    from pipeline.evaluation.samples import Subject

MAX_PHOTOS = 50_000

groups_option = click.option(
    "--groups",
    "has_groups",
    is_flag=True,
    help="FOLDER holds a folder of people for each group. Also report each group.",
)


def read_folder(
    folder: Path, has_groups: bool
) -> tuple[dict[str, list[Path]], dict[str, str] | None]:
    """Each person's files, and with `has_groups` each person's group."""
    groups = read_groups(folder) if has_groups else {"": read_people(folder)}
    people = {name: files for group in groups.values() for name, files in group.items()}
    group_of = {name: group for group in groups for name in groups[group]}
    return people, group_of if has_groups else None


def embed(people: Mapping[str, Sequence[Path]], embedder: EmbedderConfig | None) -> list["Subject"]:
    import cv2

    from pipeline.evaluation.samples import embed_subjects

    cv2.setNumThreads(1)
    subjects = []
    with progress(f"Embedding with {embedder.name}" if embedder else "Embedding") as advance:
        for subject in embed_subjects(people, embedder=embedder):
            subjects.append(subject)
            advance(len(subjects), len(people))
    return subjects


def _calibrated(name: str, target: Target) -> EmbedderConfig | None:
    import trio

    from appliance.embedders import records
    from appliance.models.store import ModelStore
    from pipeline.faces.recogniser import find_problem

    settings = target.settings()
    folder = DataFolder(Path(settings.data))
    models = ModelStore(folder).all()
    with open_database(settings) as database:
        config = trio.run(
            database.read,
            lambda tx: records.config(tx, records.calibrated(tx, name, models), folder),
        )
    if problem := find_problem(config):
        raise Unusable(problem)
    return config


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "--enrolled",
    type=click.IntRange(2),
    metavar="N",
    help="Suggest a threshold for this many enrolled people.  [default: all in FOLDER]",
)
@click.option(
    "--stranger-rate",
    type=click.FloatRange(0, 50, min_open=True),
    default=1.0,
    show_default=True,
    metavar="PERCENT",
    help="The share of strangers that may be named.",
)
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    default="limen-evaluation.png",
    show_default=True,
    help="Where to write the plot, as PNG.",
)
@click.option(
    "--embedder",
    "name",
    metavar="NAME",
    help="Measure this calibrated embedder of the device.  [default: sface]",
)
@groups_option
@json_option
@device_options
def evaluate(
    folder: Path,
    enrolled: int | None,
    stranger_rate: float,
    plot: Path,
    name: str | None,
    has_groups: bool,
    as_json: bool,
    target: Target,
) -> None:
    """Measure error rates on your own photos, and suggest a threshold.

    FOLDER holds a folder of JPEGs for each person. Each person's first usable photo is enrolled,
    and the rest are tried. No service is needed, and nothing is stored.
    """
    people, group_of = read_folder(folder, has_groups)
    if (photos := sum(map(len, people.values()))) > MAX_PHOTOS:
        raise Invalid(f"{folder} holds {photos} files, and the limit is {MAX_PHOTOS}.")
    if not plot.parent.is_dir():
        raise Invalid(f"The plot cannot be written: there is no folder {plot.parent}.")
    from pipeline.matching.embedder import Embedder
    from provisioning.evaluation import text
    from provisioning.evaluation.plot import error_plot
    from provisioning.evaluation.report import evaluate as measure

    config = _calibrated(name, target) if name else None
    subjects = embed(people, config)
    report, trial = measure(subjects, stranger_rate / 100, enrolled, group_of, Embedder.of(config))
    print_json(report) if as_json else click.echo(text.describe(report))
    try:
        plot.write_bytes(error_plot(trial, report.suggestion.threshold))
    except OSError as error:
        raise Invalid(f"{plot} cannot be written: {error.strerror}. Use --plot.") from None
    click.echo(f"The plot is in {plot}.", err=True)
