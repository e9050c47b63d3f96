"""A module for each command: its flags, and the calls that they lead to.

All of them load at start-up, so each imports what is heavy only when it runs.
"""
