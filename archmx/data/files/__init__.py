"""The price-file reader. A file passes through these modules in order.

1. `tables`, with `encoding` or `workbooks`: bytes become rows of text, by each delimiter or sheet.
2. `opening` takes the table with prices, and `layout` finds its header, dates and numbers.
3. `columns`: the header, read with the vocabulary of `labels`, says which columns are prices.
4. `rows`: one pass over the file reads those columns, with `dates` (and `date_parts` for a single
   cell), `numbers` and, for a table in long format, `securities`.
5. `reader`: the series are named, and joined by date. `events` reads a file that has only dates.

Every step takes a `note` callback for what it leaves out, and raises `InputError` for what the
file cannot settle. `reader` puts the file's name before both, so messages start in lower case.
"""
