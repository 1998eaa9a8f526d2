"""NI's TDMS."""
