"""The tables of many sites, as files: CSV, a workbook, and every draw as Parquet."""
