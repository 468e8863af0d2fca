"""After the flight: bags and logs, the report, identification and the paper's studies."""
