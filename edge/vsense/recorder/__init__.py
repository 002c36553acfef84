"""Recordings: a stream of estimates kept in TDMS files. Needs the [record] extra."""

FORMAT_VERSION = 1
VERSION_PROPERTY = "vsense_format"
SAMPLE = "sample"  # the group of the channels that describe a row
SAMPLE_CHANNELS = ("t", "seq", "flags", "error_scale")  # a file may lack the last
BAND_PROPERTIES = ("band_low", "band_high")  # of a file whose model states its band, in Hz
