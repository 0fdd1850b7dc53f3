"""Users' text files and tables, stations' logs, and the writing of results."""
