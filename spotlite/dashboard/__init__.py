"""A web page that shows studies while they run, and in which a lab can ask and tell.

Only `server`, `app` and `guard` need the extra `dashboard`.
"""
