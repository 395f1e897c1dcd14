"""Reading graphs and memberships, and writing results.

Every source goes down one line. `sources` locates it and recognises its format. A parser in text/, tables/
or graphs/ turns it into a `table.Table`. A purpose from columns/ chooses the columns. `check` makes the one
pass over the rows, and `records.ids` settles the ids by what that pass saw.
"""
