"""The checks that find faults in flight. docs/safety.md gives an overview of the reactions."""
