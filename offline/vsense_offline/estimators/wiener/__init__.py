"""The smoother from spectra alone: for learned structures, and for ambient loads."""
