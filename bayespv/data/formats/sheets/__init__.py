"""The cells of a workbook's sheets, in each format."""
