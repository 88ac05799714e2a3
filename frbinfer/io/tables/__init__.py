"""The one way from a text file, a workbook or a table in memory to typed columns.

`table.read_table` gives the headings and the cells, as text, of CSV, TSV, aligned text, xlsx, FITS,
ECSV, VOTable, CDS, pandas or astropy. `headings` takes a heading apart into its name and unit, and
`cells` turns text into numbers in a chosen unit, ranges, or yes and no.
"""
