import os
import shutil

import pytest


@pytest.fixture(scope="session")
def needs():
    def needs(*programs, root=False):
        for program in programs:
            if not shutil.which(program):
                pytest.skip(f"needs {program}; .ci/run lists the Debian packages")
        if root and os.geteuid():
            pytest.skip("needs root")

    return needs
