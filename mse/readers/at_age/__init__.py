"""Data at age: Lowestoft and SAM files, and tables by year and age."""
