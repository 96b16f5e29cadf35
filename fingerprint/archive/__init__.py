"""The fingerprints of what stations have aired, and searches in them.

Time is counted in rows of 256 ms since 1970, so all stations and all segments share one grid.
"""

ROW_MS = 256
ROW_S = ROW_MS / 1000
KEYS_PER_ROW = 12
