"""Limits on input, far above any real agency file."""

MAX_FILE_BYTES = 4_000_000_000
MAX_UNPACKED_BYTES = 4_000_000_000
MAX_PACKING_RATIO = 300  # applies once an archive unpacks to more than MAX_IN_MEMORY_BYTES
MAX_IN_MEMORY_BYTES = 500_000_000  # JSON and workbooks, which are read whole
MAX_ACCESS_BYTES = 2**31  # which is Access's own limit
MAX_PAGE_BYTES = 100_000_000  # a web page, which is slow to read
MAX_MEMBERS = 1_000
MAX_FIELD_CHARACTERS = 1_000_000
MAX_LINE_BYTES = 8_000_000
MAX_JSON_DEPTH = 50
MAX_SHEET_CELLS = 100_000_000
MAX_GIS_TEXT_BYTES = 300_000_000  # GeoJSON and KML, which are read whole
