import os
import re
import tempfile

os.environ["WANDB_MODE"] = "offline"
os.environ["WANDB_ERROR_REPORTING"] = "false"
os.environ["WANDB_DATA_DIR"] = os.environ["WANDB_CACHE_DIR"] = os.environ["WANDB_CONFIG_DIR"] = tempfile.mkdtemp()

import pytest
from hypothesis import settings

from liediscover.training.setup import one_thread

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def single_threaded():
    with one_thread():
        yield


@pytest.fixture(autouse=True)
def pages_without_figures(request, monkeypatch):
    """Drawing takes seconds of every run that has a folder, so only the tests of the report and the docs do it."""
    if request.path.stem != "test_report" and not re.search("docs_show|picture|collapses", request.node.name):
        monkeypatch.setattr("liediscover.report.files.figures", lambda _: {})
