"""The `limen` command, with a minimum for `model calibrate` that ORL's 40 people can meet."""

from provisioning import cli
from provisioning.evaluation import calibrating

calibrating.MIN_PEOPLE = calibrating.MIN_WITH_SECOND_PHOTO = 10
cli.main()
