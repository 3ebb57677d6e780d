"""JSON to columns in compiled code, with no Python object for each event.

It never rejects anything. It vouches for what it is sure of, and leaves the rest to `decoding.py`, which has the last
word on what is valid and gives the reasons.
"""
