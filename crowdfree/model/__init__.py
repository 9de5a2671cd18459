"""A scenario as the flat tables that engines read. To an engine, the algorithms differ only in these."""
