"""The kinds of density that YAML can define: one module each, named as the kind is.

A module's `KIND` is called with the definition's keys. Those that it lists in `NESTED` hold other
densities, by name or in full, and arrive built. Those in `CODE` can name a user's function,
and then arrive as that function. A kind that sets `TAKES_ANY_DOMAIN` sees to the domains of its
ingredients itself. Any other takes only densities in ordinary space.
"""
