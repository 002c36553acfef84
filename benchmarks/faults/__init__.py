"""False alarms, missed faults, stated errors and verdicts, over structures, loads and faults."""
