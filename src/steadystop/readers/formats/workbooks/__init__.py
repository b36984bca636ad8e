"""The cells of workbooks, one by one: a far cell makes a sheet's rectangle huge.

The XML of .xlsx and .ods is parsed here. calamine fills that rectangle and drops error cells, and
openpyxl reads no strict .xlsx, and takes a formula without a value for an empty cell.
"""
