"""Finding ONVIF cameras and their streams.

Main imports only `service`, `messages`, `addresses` and `ranking`. The rest, with its libraries,
is loaded by a worker process that lives for one request.
"""
