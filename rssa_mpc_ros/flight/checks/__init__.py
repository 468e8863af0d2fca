"""The checks that find faults in flight. docs/safety.md lists each fault and its reaction."""
