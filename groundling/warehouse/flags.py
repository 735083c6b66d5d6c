"""The flags of stored records, as SQL, and the steward's answers about flagged positions.

`flag_codes` has `code:column:value` for each flag. A batch that was loaded before there were codes has only the
sentences, which never change once stored. Those that the code acts on are read back into codes here.
"""

import pandas as pd

from groundling.files.database import Connection
from groundling.schemas.vocabulary import CODED_CHARACTERS, ROW_TOTAL

# A stored sentence, and its code. The groups of the pattern give the value.
_OLD_SENTENCES = {
    'latitude is "(.*?)"[;,]': "bad_value:latitude",
    'longitude is "(.*?)"[;,]': "bad_value:longitude",
    "only one of latitude and longitude is usable": "half_position:latitude",
    "the position is 0, 0": "zero_position:latitude",
    r"the position (\S+ \S+) is far from": "wrong_position:latitude",
    "the longitude is east of Greenwich": "wrong_position:latitude",
    r"the position is (\S+) km from its airport,( [^;]+)": "distant_airport:latitude",
    "the file''s total is": f"{ROW_TOTAL}:total",
}
POSITION_CORRECTED = "list_has_any(string_split(coalesce(corrected_columns, ''), ' '), ['latitude', 'longitude'])"


def _code_of(sentence: str, code: str) -> str:
    pattern = f"'(?:^|; ){sentence}'"
    value = f"regexp_extract(flags, {pattern}, 1) || regexp_extract(flags, {pattern}, 2)"
    value = rf"left(trim(regexp_replace({value}, '[\s;]+', ' ', 'g')), {CODED_CHARACTERS})"
    return f"if(regexp_matches(flags, {pattern}), '{code}:' || {value}, null)"


def _of_positions(codes: str) -> str:
    on_position = "split_part(code, ':', 2) in ('latitude', 'longitude')"
    return f"array_to_string(list_sort([code for code in string_split({codes}, '; ') if {on_position}]), '; ')"


def with_codes(rows: str, some_are_old: bool) -> str:
    """A query that gives old rows their `flag_codes`, and adds the `flags_digest` by which an answer knows them.

    Its first letter keeps a spreadsheet from taking that for a number.
    """
    old = ", ".join(_code_of(*each) for each in _OLD_SENTENCES.items()) if some_are_old else "null"
    return f"""(
        select
            * replace (if(flags is null, null, coalesce(flag_codes, concat_ws('; ', {old}))) as flag_codes),
            'x' || left(md5(if(flag_codes is null, flags, {_of_positions("flag_codes")})), 12) as flags_digest
        from {rows}
    )"""


def flagged_positions() -> str:
    """A query for each accident whose position is in doubt, with the `context` that it is asked about under.

    `contexts` has those of every version of it with the same doubt, so that an answer outlives a later file.
    """
    return f"""(
        select
            source, record_id, source || '/' || record_id as subject,
            arg_min(flags_digest, sequence) as context,
            list(flags_digest) as contexts
        from accidents
        join accidents_history as version using (source, record_id)
        where {_of_positions("accidents.flag_codes")} <> ''
            and {_of_positions("accidents.flag_codes")} = {_of_positions("version.flag_codes")}
            and not {POSITION_CORRECTED}
        group by source, record_id
    )"""


def store_positions(connection: Connection, positions: pd.DataFrame) -> None:
    """A steward's answers, for the accidents that still have the doubt that was seen. The last answer stands."""
    connection.register("given", positions.reset_index(names="turn"))
    connection.execute(f"""
        create temporary table answered as
        select distinct on (source, record_id) source, record_id, latitude, longitude, reason
        from {flagged_positions()} as flagged
        join given on given.subject = flagged.subject and list_contains(contexts, given.context)
        order by turn desc
    """)
    connection.unregister("given")
    connection.execute("""
        insert into accidents_corrected by name
        from accidents
        semi join answered using (source, record_id)
        anti join accidents_corrected using (source, record_id)
    """)
    connection.execute("""
        update accidents_corrected as record
        set
            latitude = answered.latitude,
            longitude = answered.longitude,
            corrected = concat_ws('; ', corrected, 'position: ' || answered.reason)
        from answered
        where (answered.source, answered.record_id) = (record.source, record.record_id)
    """)
