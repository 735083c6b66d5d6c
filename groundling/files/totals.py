"""Rows that only add up other rows."""

import numpy as np

# "Total", "sum" and "all" in the languages of the main aviation statistics. The arithmetic must agree too.
TOTAL_WORDS = (
    r"(?i)^(?:sub-? ?|grand |sous-|zwischen)?(?:tota+l\w*|tot\.?|totaux|(?:ins)?gesamt\w*|zusammen|"
    r"sum(?:m[ae]|a)?|som+[ae]?|all|alle|tous|toutes|tod[oa]s|tutt[ie]|overall|ensemble|celkem|razem|"
    r"ogółem|összesen|yhteensä|i alt|toplam|ukupno|skupaj|kokku|итого|всего|σύνολο|合計|合计|总计|總計|합계)(?:$|[ :(])"
)
_ROUNDING = 0.5


def _adds_up(value: float, parts: float, count: int, fewest: int) -> bool:
    return count >= fewest and value > 0 and abs(value - parts) <= _ROUNDING


def _running(values: np.ndarray, suspects: np.ndarray, fewest: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Those that equal the rows since the last total, or all the rows before them."""
    totals = []
    block, whole = 0.0, 0.0
    in_block, in_whole = 0, 0
    rows = zip(values.tolist(), suspects.tolist(), fewest.tolist(), found.tolist(), strict=True)
    for value, is_suspect, least, is_total in rows:
        if is_suspect and not is_total:
            is_total = _adds_up(value, block, in_block, least) or _adds_up(value, whole, in_whole, least)
        totals.append(is_total)
        if is_total:
            block, in_block = 0.0, 0
        elif value:
            block, in_block = block + value, in_block + 1
            whole, in_whole = whole + value, in_whole + 1
    return np.array(totals, dtype=bool)


def sums_of_others(values: np.ndarray, suspects: np.ndarray, worded: np.ndarray, lone: bool = True) -> np.ndarray:
    """Which of the `suspects` are totals, or subtotals of the rows just above or below them.

    With `lone`, one that is `worded` as a total may repeat a single row. Any other must add up two or more.
    """
    fewest = np.where(worded & lone, 1, 2)
    found = np.zeros(len(values), dtype=bool)
    if worded.all():
        return found
    for parts in (~suspects, ~worded):
        count = np.count_nonzero(values[parts])
        found |= suspects & ~parts & (count >= fewest) & (np.abs(values - values[parts].sum()) <= _ROUNDING)
    rest = values[~found]
    half = np.abs(2 * values - rest.sum()) <= _ROUNDING
    found |= suspects & half & (np.count_nonzero(rest) > fewest)
    found &= values > 0
    found = _running(values, suspects, fewest, found)
    return _running(values[::-1], suspects[::-1], fewest[::-1], found[::-1])[::-1]
