"""The JSON API on the report's port, for the report's own forms and for maintenance systems.

`app` puts it together and turns errors into answers. `reading` and `writing` hold the routes, each
a few lines around `cm_core`. `bodies` says what goes in and out, and `context` what a route gets.
"""
