"""What speaks for damage?

A `case.Case` comes in: one assessed snapshot, with the component's sisters. Each source turns it
into `case.Evidence`, with a level and a cause. The sources are `own_past`, `sisters`, `creep`,
`zones` and `lines`. A new one is a module with a `gather(case)` function, and its line in
`sources.SOURCES`.
"""
