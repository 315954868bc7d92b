"""`limen age`: a contact sheet of one face at several ages."""

import zlib
from pathlib import Path

import click

from appliance.errors import Unusable
from pipeline.aging import options
from pipeline.aging.options import BmiFunc, Ethnicity, Gender, Lifestyle, Subject

_COLUMNS = 5
_SHARE = click.FloatRange(0, 1)


def _choice(kind: type[Gender | Ethnicity | BmiFunc]) -> "click.Choice[str]":
    return click.Choice([each.value for each in kind], case_sensitive=False)


@click.command(context_settings={"show_default": True})
@click.argument("photo", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option(
    "--age",
    "own",
    required=True,
    type=click.IntRange(options.YOUNGEST, options.OLDEST),
    help="In the photo.",
)
@click.option("--gender", required=True, type=_choice(Gender))
@click.option("--ethnicity", default=Ethnicity.CAUCASIAN.value, type=_choice(Ethnicity))
@click.option("--height", type=click.FloatRange(*options.HEIGHTS_CM), help="In cm, with --weight.")
@click.option("--weight", type=click.FloatRange(*options.WEIGHTS_KG), help="In kg, with --height.")
@click.option("--smoking", type=_SHARE, default=0.0)
@click.option("--sun", type=_SHARE, default=0.0)
@click.option("--bmi", type=click.FloatRange(*options.BMIS), help="The BMI that is reached.")
@click.option("--bmi-func", default=BmiFunc.LINEAR.value, type=_choice(BmiFunc))
@click.option(
    "--multiplier",
    type=click.FloatRange(*options.MULTIPLIERS),
    default=1.0,
    help="The pace of aging.",
)
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A JPEG to write.  [default: PHOTO's name with -aged, here]",
)
def age(
    photo: Path,
    own: int,
    gender: str,
    ethnicity: str,
    height: float | None,
    weight: float | None,
    smoking: float,
    sun: float,
    bmi: float | None,
    bmi_func: str,
    multiplier: float,
    output: Path | None,
) -> None:
    """Write a contact sheet of the person in PHOTO, up to the age of 72.

    The first row has no harmful habits. The second has the lifestyle that is given, or else
    smoking and sun. No service or account is needed.
    """
    from pipeline.aging.fitting import Fitter
    from pipeline.aging.renderer import Renderer
    from pipeline.geometry import fitted
    from pipeline.photos import jpeg
    from provisioning.contact_sheet import contact_sheet

    numbers = (height, weight, smoking, sun, bmi, multiplier)
    if (height is None) != (weight is None) or any(number != number for number in numbers):
        raise click.UsageError("Give real numbers, and --height and --weight together.")
    output = output or Path(f"{photo.stem}-aged.jpg")
    if output.exists() and output.samefile(photo):
        raise click.UsageError("--output would overwrite the photo.")
    try:
        picture = jpeg.decode(data := jpeg.read_file(photo)).picture
    except jpeg.PhotoRefused as refusal:
        raise Unusable(f"{photo}: {refusal}") from None
    pixels, fitter = picture.scaled(fitted(picture.size, (jpeg.WORKING_SIDE,) * 2)), Fitter()
    points = fitter.detect(pixels)
    if points is None or (mesh := fitter.match(pixels, points)) is None:
        raise Unusable(f"{photo}: No face was found. Use an upright photo, from the front.")

    chosen = Lifestyle(smoking, sun, bmi, BmiFunc(bmi_func), multiplier)
    second = (
        {"smoking and sun": Lifestyle(1, 1)} if chosen == Lifestyle() else {"as chosen": chosen}
    )
    subject = Subject(own, Gender(gender), Ethnicity(ethnicity), height, weight)
    ages = [own + (72 - own) * column // (_COLUMNS - 1) for column in range(_COLUMNS)]
    renderer = Renderer(pixels, mesh, subject, zlib.crc32(data))
    sheet = contact_sheet(renderer, mesh, ages, {"no harmful habits": Lifestyle(), **second})
    sheet.save(output, "JPEG", quality=92)
    click.echo(f"Wrote {output}. It is an illustration, not a prediction.")
