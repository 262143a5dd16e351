"""Tools for tables: text, workbooks, numbers, units, headings, point lists and CSV output."""
