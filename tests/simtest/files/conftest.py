import re
from pathlib import Path

import pandas as pd
import pytest


def _comparable(frame):
    """Plain values, whatever the categories' order or the columns'."""
    frame = frame.astype({name: "str" for name, dtype in frame.dtypes.items() if dtype.kind == "O"})
    return frame.dropna(axis=1, how="all").sort_index(axis=1)


@pytest.fixture(scope="session")
def assert_same():
    def compare(found, expected):
        assert list(found.tables) == list(expected.tables)
        for name, frame in expected.tables.items():
            pd.testing.assert_frame_equal(_comparable(found[name]), _comparable(frame), rtol=1e-14, atol=0)
        assert found.end == expected.end

    return compare


@pytest.fixture
def saved(tmp_path):
    def save(content, name="tags.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture(scope="session")
def cases():
    return Path(__file__).parents[2] / "cases" / "sheets"


@pytest.fixture(scope="session")
def fish_in():
    """The numbers released and recaptured."""
    return lambda data: tuple(
        data[name].get("count", pd.Series()).sum() for name in ("releases", "recaptures")
    )


@pytest.fixture(scope="session")
def advised():
    """The `columns` that a message's flags would give."""
    return lambda message: dict(
        re.findall(r'--column "?(?!YOURS)((?:(?<=")[^"=]+)|[^" =]+)=(\w+)', str(message))
    )
