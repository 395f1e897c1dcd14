"""Long ids are told from numbers by their bytes alone, which must be a slice's own and all of them."""

import pyarrow as pa
import pytest

from commdet_spark.records import ids


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string()])
@pytest.mark.parametrize("place", [0, 1, 9000, 19_998, 19_999])
def test_one_float_among_long_texts_is_seen_in_the_slices_that_hold_it(kind, place):
    texts = ["x" * 30] * 20_000
    texts[place] = "12345678901234567890.0"
    whole = pa.chunked_array([texts[:5], [], texts[5:]], kind)
    for start, end in [(0, 20_000), (1, 19_999), (2, 9000), (9000, 9001), (9001, 19_998)]:
        assert ids._are_long_words(whole[start:end]) == (not start <= place < end)
