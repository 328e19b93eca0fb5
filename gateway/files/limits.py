"""Where the readers stop. Each is far above real use, and docs/files.md lists them."""

LINE_BYTES_MAX = 1 << 20
COLUMNS_MAX = 2_000
# A spreadsheet may save all of its 1,048,576 rows.
BLANK_ROWS_MAX = 2_000_000
# Held in memory at once. `scan` takes any number of trades, and quotes that are not needed do not count.
ROWS_MAX = 5_000_000
QUOTES_MAX = 100_000_000
WORKBOOK_BYTES_MAX = 1 << 30
# From A1 to the last row and column in use, since the whole rectangle is loaded.
WORKBOOK_CELLS_MAX = 30_000_000
# Market data packs to about a tenth.
EXPANSION_MAX = 1_000
NESTING_MAX = 4
MAPPING_BYTES_MAX = 1 << 20
