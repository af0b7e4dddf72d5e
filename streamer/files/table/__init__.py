"""CSV, TSV and text files with one row for each sample."""
