"""What speaks for damage?

A `stretch.Stretch` comes in: one component's assessed rows between two events, with those of its
sisters. Each source turns it into `levels.Evidence`, a column of levels. The sources are
`own_past`, `sisters`, `creep`, `zones` and `lines`. A new one is a module with a function
`gather(own, sisters)`, and its line in `sources.SOURCES`.
"""
