"""`limen evaluate`: measures error rates on a site's own photos."""

from pathlib import Path

import click

from appliance.errors import Invalid
from provisioning.commands.common import json_option, print_json, progress
from provisioning.people.folder import read_groups, read_people

MAX_PHOTOS = 50_000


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
    "--groups",
    "has_groups",
    is_flag=True,
    help="FOLDER holds a folder of people for each group. Also report each group.",
)
@json_option
def evaluate(
    folder: Path,
    enrolled: int | None,
    stranger_rate: float,
    plot: Path,
    has_groups: bool,
    as_json: bool,
) -> None:
    """Measure error rates on your own photos, and suggest a threshold.

    FOLDER holds a folder of JPEGs for each person. Each person's first usable photo is enrolled,
    and the rest are tried. No service is needed, and nothing is stored.
    """
    groups = read_groups(folder) if has_groups else {"": read_people(folder)}
    people = {name: files for group in groups.values() for name, files in group.items()}
    group_of = {name: group for group in groups for name in groups[group]} if has_groups else None
    if (photos := sum(map(len, people.values()))) > MAX_PHOTOS:
        raise Invalid(f"{folder} holds {photos} files, and the limit is {MAX_PHOTOS}.")
    if not plot.parent.is_dir():
        raise Invalid(f"The plot cannot be written: there is no folder {plot.parent}.")
    import cv2

    from pipeline.evaluation.samples import embed_subjects
    from provisioning.evaluation import text
    from provisioning.evaluation.plot import error_plot
    from provisioning.evaluation.report import evaluate as measure

    cv2.setNumThreads(1)
    subjects = []
    with progress("Embedding") as advance:
        for subject in embed_subjects(people):
            subjects.append(subject)
            advance(len(subjects), len(people))

    report, trial = measure(subjects, stranger_rate / 100, enrolled, group_of)
    print_json(report) if as_json else click.echo(text.describe(report))
    try:
        plot.write_bytes(error_plot(trial, report.suggestion.threshold))
    except OSError as error:
        raise Invalid(f"{plot} cannot be written: {error.strerror}. Use --plot.") from None
    click.echo(f"The plot is in {plot}.", err=True)
