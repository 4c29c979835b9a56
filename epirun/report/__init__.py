"""Claims, their verdicts, and the report."""
