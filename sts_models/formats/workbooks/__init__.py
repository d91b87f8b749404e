"""Spreadsheets' own files: xlsx, ODS and XLS as pages of rows."""
