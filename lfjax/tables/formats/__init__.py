"""From the bytes of a text, workbook or Parquet file to a grid of cells."""
