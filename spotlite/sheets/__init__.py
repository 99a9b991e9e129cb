"""Opens CSV, TSV and XLSX files, and parses single cells. It knows nothing of spaces or studies."""
