"""Python imports this at its start, so that the children of an emulated program are emulated too."""

import json
import os

from tests.gpu_emulator import driver

driver.install(driver.Options(**json.loads(os.environ[driver.OPTIONS])))
