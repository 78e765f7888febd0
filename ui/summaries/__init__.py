"""Results as rows of text, for the terminal, the report and the bench page alike."""
