"""Rows that only add up other rows."""

import numpy as np

# "Total", "sum" and "all" in the languages of the main aviation statistics. The arithmetic must agree too.
TOTAL_WORDS = (
    r"(?i)^(?:sub-? ?|grand |sous-|zwischen)?(?:tota+l\w*|tot\.?|totaux|(?:ins)?gesamt\w*|zusammen|"
    r"sum(?:m[ae]|a)?|som+[ae]?|all|alle|tous|toutes|tod[oa]s|tutt[ie]|overall|ensemble|celkem|razem|"
    r"ogółem|összesen|yhteensä|i alt|toplam|ukupno|skupaj|kokku|итого|всего|σύνολο|合計|合计|总计|總計|합계)(?:$|[ :(])"
)
_ROUNDING = 0.5


def _running(values: np.ndarray, suspects: np.ndarray, fewest: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Those that equal the rows since the last total, or all the rows before them.

    Each pass finds the next such total, since one changes the sums after it.
    """
    found, start = found.copy(), 0
    while start < len(values):
        parts = np.where(found, 0, values)
        whole, in_whole = (np.cumsum(each) - each for each in (parts, (parts != 0).astype(int)))
        last = np.maximum.accumulate(np.where(found, np.arange(len(values)), 0))
        is_sum = np.zeros(len(values), dtype=bool)
        for total, count in ((whole, in_whole), (whole - whole[last], in_whole - in_whole[last])):
            is_sum |= (count >= fewest) & (np.abs(values - total) <= _ROUNDING)
        new = np.flatnonzero((is_sum & suspects & ~found & (values > 0))[start:])
        if not len(new):
            break
        start += new[0]
        found[start] = True
    return found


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
