"""Reads plant logs into frames, in four stages.

    sources/   reads lines of text            files, archives, JSON messages -> lines
    layout/    finds the table's layout       the first lines -> Table
    rows/      reads times and values         the remaining lines -> records
    framing/   groups the values by time      records -> Frames

`parser` passes lines through `layout/` and `rows/` as they arrive. `log` runs the parser on
complete files, and `growing` runs it on a source that is still being written. `common/guesses.py`
describes what happens when later rows contradict an earlier guess about the format.

A *wide* table has one column for each signal. A *long* table has one value in each row, beside its
time and its *tag*, which is the plant's name for the signal. A *signal* is a sensor or a channel
such as `water_in`, and the code refers to it by its index in `Signals.names`. A *sheet* is one text
file, one sheet of a workbook, or one group of a TDMS file.
"""
