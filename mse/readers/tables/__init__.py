"""Find a table in a text file, workbook or DataFrame, however it was saved."""
