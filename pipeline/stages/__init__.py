"""The three stages. Each is a plain object with a `step` method, and knows no socket.

A stage may miss any frame, and takes the time from the frame, never from a clock.
"""
