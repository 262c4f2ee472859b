"""The stored analysis, its summaries, the report and the exports."""
