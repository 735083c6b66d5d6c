"""Each quick way of reading gives what the careful way does."""

import numpy as np
import pandas as pd
import pytest

from groundling.files import unpack
from groundling.files.columns import Cells, Conventions
from groundling.files.table_reader import TableReader
from groundling.files.totals import TOTAL_WORDS
from groundling.pipeline.derive.current_preset import read_bundled
from groundling.schemas.fields import FIELDS
from groundling.schemas.tables import PUBLISHED_RATES, RELEASE_TABLES
from groundling.schemas.vocabulary import BUNDLED


@pytest.mark.parametrize("path", sorted((BUNDLED / "models").glob("*.csv")), ids=lambda path: path.stem)
def test_a_bundled_table_passes_the_strict_reader_and_reads_the_same(path):
    table = (RELEASE_TABLES | {PUBLISHED_RATES.name: PUBLISHED_RATES})[path.stem]
    strict = TableReader(table, closed=True).read(path).reset_index(drop=True)
    pd.testing.assert_frame_equal(read_bundled(table, path.parent), strict, check_exact=True)


def test_a_long_column_whose_repeats_come_late_keeps_every_row():
    texts = [f" {row % 15_000}" for row in range(40_000)]
    cells = Cells.of(pd.Series(texts, dtype="str"))
    assert cells.text().tolist() == [text.strip() for text in texts]
    numbers, unreadable = Conventions("long.csv").parse(FIELDS["movements"], cells, np.arange(40_000))
    assert numbers.tolist() == list(map(float, texts)) and not unreadable.any()


def test_a_total_is_found_in_any_script():
    column = pd.Series(["2019", "TOTAL", "", "all", "Итого", "合計", "-", "Totnes", "2019"], dtype="str")
    assert column[Cells.of(column).starting_with_word(TOTAL_WORDS)].tolist() == ["TOTAL", "all", "Итого", "合計"]


def test_half_a_character_before_plain_text_is_not_utf8(tmp_path):
    path = tmp_path / "split"
    start = b"a" * (unpack._BLOCK - 1) + b"\xc3"
    path.write_bytes(start + b"\xa9")
    assert unpack._is_utf8(path)
    path.write_bytes(start + b"a" * unpack._BLOCK + b"\xa9")
    assert not unpack._is_utf8(path)
