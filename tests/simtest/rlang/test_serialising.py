import pandas as pd
import pytest
import rdata
from hypothesis import given
from hypothesis import strategies as st

from simtest.rlang.serialising import serialised

TEXTS = st.lists(st.none() | st.text(st.characters(codec="utf-8", min_codepoint=1), max_size=5), max_size=8)


@pytest.mark.filterwarnings("ignore:Unknown file type")
@given(TEXTS, st.integers(0, 3))
def test_another_reader_of_rs_format_finds_the_same_texts(texts, skipped):
    column = pd.Series(texts, dtype="str")
    frame = pd.DataFrame({"tag_id": pd.concat([column, column]).iloc[skipped:]})
    (found,) = rdata.parser.parse_data(serialised(frame), extension=".rds").object.value
    read = [None if text.value is None else text.value.decode() for text in found.value]
    assert read == (texts + texts)[skipped:]
