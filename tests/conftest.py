import contextlib
import gc
import os
import shutil
import tempfile
import uuid

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
pytest_plugins = ["pytester"]
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or every full collection would look through all that has been imported


def lacking(why):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(why)


@pytest.fixture(scope="session", autouse=True)
def own_locks(tmp_path_factory):
    """Each worker has mock pins of its own, so it needs its own lock files too."""
    tmp_path_factory.getbasetemp()
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(tempfile, "tempdir", folder)
        patch.setenv("TMPDIR", folder)
        yield


@pytest.fixture(autouse=True)
def own_records(tmp_path_factory, monkeypatch):
    """Where one test left a crank says nothing of the next test's rig."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / "state" / uuid.uuid4().hex))


@pytest.fixture(scope="session")
def need():
    """Finds a program, or else skips the test; in CI, where everything is installed, fails it."""
    return lambda name: shutil.which(name) or lacking(f"{name} is not installed")


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    from linkrig.firmware_bridge.board import toolchain
    from linkrig.firmware_bridge.errors import MissingTool

    folder = tmp_path_factory.mktemp("firmware")
    try:
        (folder / "linkrig.hex").write_text(toolchain.build_firmware())
        toolchain.build_emulator(folder / "emulator")
    except MissingTool as error:
        lacking(str(error))
    return folder / "linkrig.hex", folder / "emulator"


@pytest.fixture
def stack():
    with contextlib.ExitStack() as opened:
        yield opened


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, and returns its status, stdout and stderr."""
    import shlex

    from linkrig.ui.cli import invoke

    monkeypatch.chdir(tmp_path)

    def run(line):
        capsys.readouterr()
        return invoke(shlex.split(line)), *capsys.readouterr()

    return run


@pytest.fixture
def browser(need):
    from playwright.sync_api import sync_playwright

    program = need("chromium")
    with sync_playwright() as playwright:
        quiet = [
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--disable-quic",
        ]
        yield (started := playwright.chromium.launch(executable_path=program, args=quiet))
        started.close()


@pytest.fixture(scope="session")
def need_file():
    """As `need`, for a file that a system package brings."""
    return lambda path: path if path.exists() else lacking(f"{path} is not installed")
