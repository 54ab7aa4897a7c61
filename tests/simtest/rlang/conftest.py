import shutil

import pytest

import simtest


@pytest.fixture
def r_file(tmp_path):
    """Writes an R file, and gives the reference to its function `fit`."""
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")

    def write(text, name="model.R"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return f"{tmp_path / name}:fit"

    return write


@pytest.fixture(scope="session")
def data():
    return simtest.simulate("skipjack", {"releases.number": 600})[0]
