"""Reports and plays as the files that people hand in: CSV and workbooks."""
