"""The daemon behind a fast converter, and the ADS1256 against an earlier release."""
