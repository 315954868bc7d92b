"""Runs the `limen` command as `python -m provisioning`."""

from provisioning.cli import main

main()
