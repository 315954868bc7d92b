"""The service without a port, for one command on a device whose service is stopped."""

import os
import sys
import tempfile

from appliance.database.folder import temporary_root
from appliance.errors import refusal_in
from appliance.settings.schema import Settings
from pipeline.ipc.child import read_config
from provisioning.service.imports import quick_imports

if __name__ == "__main__":
    with quick_imports():
        import trio

        from provisioning.service.runner import serve

    settings = read_config(Settings)
    # The command may run as root, and must leave nothing of root's in the service's folder.
    runtime = tempfile.TemporaryDirectory(prefix="limen-", dir=temporary_root())
    with runtime as os.environ["RUNTIME_DIRECTORY"]:
        try:
            trio.run(serve, settings, None, True)
        except Exception as error:
            sys.exit(str(refusal_in(error) or repr(error)))
