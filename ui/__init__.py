"""The command line, the HTML report and the bench page. Nothing here is public API."""
