"""The one reader of tables: CSV, TSV, aligned text, xlsx, FITS, ECSV, VOTable, CDS and pandas.

Cells come back as text, and the caller says what they mean.

- `sheet.read_rows(source)` gives plain rows, each with its `line` and `cells`. A header, if there
  is one, is among them. Comments and blank rows are not.
- `sheet.read_sheet(source, recognised)` finds the header under any titles and on any worksheet,
  and gives `headings`, `rows` and `lines`. A table with no header has `headed` False.
- `cells` reads numbers, errors, ranges, yes and no, and finds a table's decimal mark.
- `headings.parse_heading` takes a heading apart, and its `scale("MHz")` converts the column.
"""
